"""Finds every mutation of one C file, with libclang."""

import re
from collections import Counter
from pathlib import Path
from typing import Any

from clang.cindex import CursorKind as Kind, Diagnostic, Index, StorageClass

from . import scope
from .mutation import Mutation, Problem, Wrap

COMMENT = re.compile(r"/\*.*?\*/|//[^\n]*", re.DOTALL)
LITERAL = r""""(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'"""
CALL = re.compile(r"(\w+)\s*\(")
STORE = re.compile(r"\+\+|--|<<=|>>=|(?<![=!<>])=(?!=)")
# A probe may call these where the daemon would not have: they change nothing.
PURE_CALLS = """sizeof memcmp strcmp mh_find mh_status_accepts mh_is_answer *_equal address_is_*
    prefix_contains prefix_is_* bytes_all_zero ARRAY_LENGTH""".split()
MOVED = {"<": "<=", "<=": "<", ">": ">=", ">=": ">"}
ASSIGNMENTS = {"=", "+=", "-=", "*=", "/=", "%=", "|=", "&=", "^=", "<<=", ">>="}
JUMPS = (Kind.RETURN_STMT, Kind.CONTINUE_STMT, Kind.BREAK_STMT, Kind.GOTO_STMT)
LOOPS = (Kind.FOR_STMT, Kind.WHILE_STMT, Kind.DO_STMT)


class Node:
    """A cursor and its span in the file. All that a macro expands to has the macro's span."""

    def __init__(self, cursor: Any, source: str) -> None:
        extent = cursor.extent
        self.cursor, self.kind = cursor, cursor.kind
        self.start: int = extent.start.offset
        self.end = past_macro(source, extent.end.offset)
        self.text = " ".join(COMMENT.sub(" ", source[self.start:self.end]).split())
        self.children = [Node(child, source) for child in cursor.get_children()]


def past_macro(source: str, end: int) -> int:
    """libclang ends a span that ends in a macro's argument at the start of the macro's name."""
    if not CALL.match(source, end):
        return end
    depth = 0
    for token in re.compile(LITERAL + "|[()]").finditer(source, end):
        depth += {"(": 1, ")": -1}.get(token[0], 0)
        if depth == 0:
            return token.end()
    return end


def only_reports(node: Node) -> bool:
    if node.kind == Kind.COMPOUND_STMT:
        return bool(node.children) and all(map(only_reports, node.children))
    if node.kind == Kind.IF_STMT:
        return all(map(only_reports, node.children[1:]))
    if call := CALL.match(node.text):
        whole = past_macro(node.text, 0) == len(node.text)
        return whole and scope.matches(call[1], scope.REPORTING_CALLS)
    store = STORE.search(node.text)
    return bool(store and not node.kind.is_statement() and
                scope.matches(node.text[:store.start()].strip(), scope.COUNTERS))


def is_pure(text: str) -> bool:
    return (not STORE.search(text) and not re.search(r"[)\]]\s*\(", text) and
            all(scope.matches(name, PURE_CALLS) for name in CALL.findall(text)))


class Finder:
    """Collects the mutations of one function."""

    def __init__(self, file: str, source: str, function: str) -> None:
        self.file, self.source, self.function = file, source, function
        self.found: list[Mutation] = []
        self.seen: Counter[tuple[str, str]] = Counter()

    def add(self, kind: str, text: str, change: str, fault: Wrap, probe: Wrap) -> None:
        self.seen[kind, text] += 1
        if self.seen[kind, text] > 1:
            text += f" #{self.seen[kind, text]}"
        line = self.source.count("\n", 0, fault.start) + 1
        self.found.append(
            Mutation(self.file, line, self.function, kind, text, change, fault, probe))

    def between(self, left: Node, right: Node) -> str:
        return COMMENT.sub("", self.source[left.end:right.start]).strip()

    def operator(self, node: Node) -> str:
        """Empty unless the node is a binary operation that is written outside macros."""
        binary = node.kind in (Kind.BINARY_OPERATOR, Kind.COMPOUND_ASSIGNMENT_OPERATOR)
        return self.between(*node.children) if binary else ""

    def operands(self, node: Node, operator: str) -> list[Node]:
        if self.operator(node) != operator:
            return [node]
        return [each for child in node.children for each in self.operands(child, operator)]

    def statement_end(self, node: Node) -> int:
        semicolon = re.compile(r"\s*;").match(self.source, node.end)
        return semicolon.end() if semicolon else node.end

    def negate(self, condition: Node) -> None:
        span = condition.start, condition.end
        self.add("negate", condition.text, "the condition is negated", Wrap(*span, "!(", ")"),
                 Wrap(*span, "(mutant_note(@, 1), (", "))"))

    def drop_guard(self, condition: Node) -> None:
        span = condition.start, condition.end
        self.add("guard", condition.text, "the guard never holds", Wrap(*span, "((", ") && 0)"),
                 Wrap(*span, "mutant_note(@, !!(", "))"))

    def drop_operands(self, operands: list[Node], operator: str) -> None:
        neutral = int(operator == "&&")
        for position, operand in enumerate(operands):
            # The operand decides the result if it is not neutral and all later ones are.
            later = f" {operator} ".join(each.text for each in operands[position + 1:])
            decides = f"value@ != {neutral}"
            if later and is_pure(later):
                decides += f" && MUTANT_MAY_HOLD(@, !!({later}) == {neutral})"
            span = operand.start, operand.end
            self.add("operand", operand.text,
                     f"this operand of {operator} is always {'true' if neutral else 'false'}",
                     Wrap(*span, "((", ") || 1)" if neutral else ") && 0)"),
                     Wrap(*span, "({ int value@ = !!(",
                          f"); mutant_note(@, {decides}); value@; }})"))

    def move_boundary(self, node: Node, operator: str) -> None:
        left, right = node.children
        gap = left.end, right.start
        self.add("boundary", node.text, f"{operator} becomes {MOVED[operator]}",
                 Wrap(node.start, node.end, "", "", (*gap, f" {MOVED[operator]} ")),
                 Wrap(node.start, node.end, "({ __auto_type left@ = 0 + (",
                      f"); mutant_note(@, left@ == right@); left@ {operator} right@; }})",
                      (*gap, "); __auto_type right@ = 0 + (")))

    def stop_loop(self, loop: Node, body: Node) -> None:
        if body.start <= loop.start:  # the body is a macro's own
            return
        head = " ".join(COMMENT.sub(" ", self.source[loop.start:body.start]).split())
        if loop.kind == Kind.DO_STMT:
            head = f"do while ({loop.children[1].text})"

        def wrap(check: str) -> Wrap:
            # An `if` with an `else` puts the check before the body without more braces.
            return Wrap(loop.start, self.statement_end(loop), "{ int passes@ = 0; ", " }",
                        (body.start, body.start, f"if ({check}) break; else "))

        self.add("loop", head, "the loop stops after one item", wrap("passes@++"),
                 wrap("mutant_note(@, passes@++) && 0"))

    def drop_store(self, node: Node) -> None:
        operator, span = self.operator(node), (node.start, node.end)
        executed = Wrap(*span, "mutant_note(@, 1), ", "")
        if operator in ASSIGNMENTS:
            target, value = node.children
            gap = target.end, value.start
            fault = Wrap(*span, "(void)(", ")", (*gap, "), (void)("))
            value_type = "__typeof__(*at@)" if operator == "=" else "__auto_type"
            probe = Wrap(*span, "({ __auto_type at@ = &(",
                         f"); __typeof__(*at@) old@ = *at@; *at@ {operator} value@; "
                         "mutant_note(@, __builtin_memcmp(&old@, at@, sizeof(old@))); })",
                         (*gap, f"); {value_type} value@ = ({'' if operator == '=' else '0, '}"))
            if target.kind == Kind.MEMBER_REF_EXPR and target.cursor.referenced.is_bitfield():
                probe = executed
        elif node.kind == Kind.UNARY_OPERATOR and {node.text[:2], node.text[-2:]} & {"++", "--"}:
            target, probe = node.children[0], executed
            gap = (target.end, node.end) if target.start == node.start else (node.start,
                                                                             target.start)
            fault = Wrap(node.start, node.end, "", "", (*gap, ""))
        else:
            return
        if not self.is_uninitialized(target):
            self.add("store", node.text, "the store is dropped", fault, probe)

    def is_uninitialized(self, target: Node) -> bool:
        """Without its store such a variable holds garbage, and verdicts would not repeat."""
        if target.kind != Kind.DECL_REF_EXPR:
            return False
        variable = target.cursor.referenced
        return bool(variable.kind == Kind.VAR_DECL and
                    variable.semantic_parent.kind == Kind.FUNCTION_DECL and
                    variable.storage_class != StorageClass.STATIC and
                    not any(child.kind.is_expression() for child in variable.get_children()))

    def visit(self, node: Node, is_statement: bool = False) -> None:
        if (only_reports(node) or node.kind in (Kind.CXX_UNARY_EXPR, Kind.STATIC_ASSERT) or
                node.kind == Kind.VAR_DECL and node.cursor.storage_class == StorageClass.STATIC):
            return
        children, operator = node.children, self.operator(node)
        statements: list[Node] = []
        if is_statement:
            self.drop_store(node)
        if node.kind == Kind.COMPOUND_STMT:
            statements = children
        elif node.kind in (Kind.CASE_STMT, Kind.DEFAULT_STMT, Kind.LABEL_STMT):
            statements = children = children[-1:]
        elif node.kind == Kind.IF_STMT and re.match(r"if\b", node.text):
            statements = children[1:]
            self.negate(children[0])
            last = children[1].children[-1:] if children[1].kind == Kind.COMPOUND_STMT else []
            if len(children) == 2 and (last or statements)[0].kind in JUMPS:
                self.drop_guard(children[0])
        elif node.kind == Kind.CONDITIONAL_OPERATOR and self.between(*children[:2]) == "?":
            self.negate(children[0])
        elif node.kind in LOOPS:
            statements = [children[0 if node.kind == Kind.DO_STMT else -1]]
            self.stop_loop(node, statements[0])
        elif operator in ("&&", "||"):
            children = self.operands(node, operator)
            self.drop_operands(children, operator)
        elif operator in MOVED:
            self.move_boundary(node, operator)
        for child in children:
            self.visit(child, child in statements)


def find(top: Path, file: str, flags: list[str]) -> list[Mutation]:
    path = top / file
    source = path.read_bytes().decode("latin-1")  # libclang's offsets count bytes
    unit = Index.create().parse(str(path), [f"-working-directory={top}", "-w", *flags])
    for diagnostic in unit.diagnostics:
        if diagnostic.severity >= Diagnostic.Error:
            raise Problem(f"libclang cannot parse {file}: {diagnostic}")
    found = []
    for cursor in unit.cursor.get_children():
        if (cursor.kind == Kind.FUNCTION_DECL and cursor.is_definition() and
                cursor.location.file.name == str(path) and scope.has_function(cursor.spelling)):
            finder = Finder(file, source, cursor.spelling)
            finder.visit(Node(list(cursor.get_children())[-1], source))
            found += finder.found
    return found
