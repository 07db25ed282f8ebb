# Installing, from source and as Debian packages: see docs/install.md.

.PHONY: install uninstall deb check-install check-fresh

# packaging/install takes PREFIX, DESTDIR and the other folders from the environment.
install: all
	@packaging/install add $(BUILD)

uninstall:
	@packaging/install remove

deb:
	@ci/install-dependencies build deb
	@packaging/build-packages $(BUILD)/deb

check-install:
	@ci/install-dependencies build run deb package-tests
	@rm -rf $(BUILD)/install-results
	@ci/run_tests.py --results $(BUILD)/install-results packaging/system/installed.bats

check-fresh:
	@ci/install-dependencies package-tests
	@packaging/system/check-fresh

TAP_SUITES += packaging/tests/test_man_pages.py
