# Installing, from source and as Debian packages: see docs/install.md.

.PHONY: install uninstall

# packaging/install takes PREFIX, DESTDIR and the other folders from the environment.
install: all
	@packaging/install add $(BUILD)

uninstall:
	@packaging/install remove

TAP_SUITES += packaging/tests/test_man_pages.py
