"""Builds mutants from a scratch copy of the sources, and keeps a copy of the runner beside it."""

import os
import pickle
import shlex
import shutil
import subprocess
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from . import finder, scope
from .mutation import Mutation, Problem, apply, digest

HERE = Path(__file__).resolve().parent
CORES = len(os.sched_getaffinity(0))
PROGRAMS = {role: f"build/bin/pmip-{role}" for role in ("lma", "mag")}
# Without a compiler for eBPF, the daemons have only the portable engine.
MAKE = ["make", "BUILD=build", "CFLAGS=-O0", "SANITIZE=", "BPF_CC=no-ebpf", *PROGRAMS.values()]


def mirror(origin: Path, globs: list[str], copy: Path) -> str:
    """Copies the files that differ, removes those that are gone, and returns a digest of all."""
    def names(top: Path) -> set[Path]:
        return {path.relative_to(top) for glob in globs for path in top.glob(glob)
                if path.is_file() and "tests" not in path.relative_to(top).parts}

    digests = []
    for name in names(copy) - names(origin):
        (copy / name).unlink()
    for name in sorted(names(origin)):
        content, target = (origin / name).read_bytes(), copy / name
        if not target.exists() or target.read_bytes() != content:
            target.parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(origin / name, target)
        digests.append(digest(str(name), content))
    return digest(*digests)


class Workshop:
    def __init__(self, top: Path, folder: Path) -> None:
        self.folder, self.tree = folder, folder / "tree"
        sources = mirror(top, ["Makefile", "lib/**/*", "daemons/**/*"], self.tree)
        tool = [path.read_bytes() for path in sorted(HERE.glob("*.[ch]")) + [
            HERE / "finder.py", HERE / "mutation.py", HERE / "scope.py"]]
        self.version = digest(sources, *tool)[:16]
        self.products = folder / f"products-{self.version}"
        for old in set(folder.glob("products-*")) - {self.products}:
            shutil.rmtree(old)
        for program in folder.glob("pmip-*"):  # of a run that was interrupted
            program.unlink()
        self.products.mkdir(exist_ok=True)
        self.execute([*MAKE, f"-j{CORES}"])
        # The Makefile's own commands, by the file that each writes.
        lines = self.execute([*MAKE, "--dry-run", "--always-make", "V=1"]).replace("\\\n", " ")
        commands = [shlex.split(line) for line in lines.splitlines() if " -o " in line]
        self.commands = {words[words.index("-o") + 1]: words for words in commands}

    def execute(self, command: list[str]) -> str:
        environment = {name: value for name, value in os.environ.items()
                       if name not in ("MAKEFLAGS", "MFLAGS", "MAKELEVEL")}
        done = subprocess.run(command, cwd=self.tree, env=environment, capture_output=True,
                              text=True, errors="replace")
        if done.returncode:
            raise Problem(f"{shlex.join(command)} failed in {self.tree}:\n{done.stderr[:4000]}")
        return done.stdout

    @staticmethod
    def object_of(file: str) -> str:
        return f"build/obj/{file[:-2]}.o"

    def compiler(self, file: str) -> list[str]:
        words = self.commands[self.object_of(file)]
        return [word for word in words[:words.index("-c")]
                if word not in ("-MMD", "-MP") and not word.startswith("-W")]

    def mutations(self) -> list[Mutation]:
        """All that are in scope."""
        cache = self.products / "mutations.pickle"
        if not cache.exists():
            files = scope.files(self.tree)
            flags = [self.compiler(file)[1:] for file in files]
            with ProcessPoolExecutor(CORES) as pool:
                found = pool.map(finder.find, [self.tree] * len(files), files, flags)
                cache.write_bytes(pickle.dumps([each for some in found for each in some]))
        mutations: list[Mutation] = pickle.loads(cache.read_bytes())
        return mutations

    def original(self, file: str) -> bytes:
        return (self.tree / file).read_bytes()

    def compile(self, file: str, source: bytes, *options: str) -> Path:
        """Compiles `source` as the Makefile compiles `file`."""
        product = self.products / f"{digest(source, *options)[:16]}.o"
        if not product.exists():
            # Beside the original, the copy's includes find the same headers.
            copy = (self.tree / file).with_name(f"{product.stem}.mutant")
            unfinished = product.with_suffix(".new")
            copy.write_bytes(source)
            self.execute([*self.compiler(file), "-w", *options,
                          "-c", "-o", str(unfinished), "-x", "c", str(copy)])
            unfinished.rename(product)
            copy.unlink()
        return product

    def link(self, role: str, objects: dict[str, Path], program: Path) -> Path:
        """The objects come before the archives, whose members of the same files then stay out."""
        words = self.commands[PROGRAMS[role]]
        output = words.index("-o")
        replaced = {self.object_of(file) for file in objects}
        self.execute([*words[:output], *(["-fuse-ld=gold"] if shutil.which("ld.gold") else []),
                      "-o", str(program), *map(str, objects.values()),
                      *(word for word in words[output + 2:] if word not in replaced)])
        return program

    def objects(self, mutations: list[Mutation]) -> dict[str, Path]:
        return {file: self.compile(file, apply(self.original(file), (
                    each.fault for each in mutations if each.file == file)))
                for file in {each.file for each in mutations}}

    def compiles(self, mutation: Mutation) -> bool:
        try:
            self.objects([mutation])
        except Problem:
            return False
        return True

    def mutant(self, role: str, mutations: list[Mutation]) -> Path:
        name = "+".join(each.id for each in mutations[:4])
        return self.link(role, self.objects(mutations), self.folder / f"pmip-{role}-{name}")

    def plain(self, role: str) -> Path:
        return self.tree / PROGRAMS[role]

    def with_probes(self, role: str, mutations: list[Mutation]) -> Path:
        """Probes are numbered by their place in `mutations`, which is sorted by file."""
        files = [each.file for each in mutations]
        objects = {"probe.c": self.compile(files[0], (HERE / "probe.c").read_bytes(),
                                           f"-I{HERE.parents[1]}")}
        for file in dict.fromkeys(files):
            if role in scope.roles(file):
                probes = (each.probe for each in mutations if each.file == file)
                objects[file] = self.compile(file, apply(self.original(file), probes), "-include",
                                             str(HERE / "probe.h"),
                                             f"-DMUTANT_FIRST={files.index(file)}")
        return self.link(role, objects, self.products / f"pmip-{role}-probes")
