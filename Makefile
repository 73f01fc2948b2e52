# A thin front for CMake. The targets install missing packages on Debian and Ubuntu.
BUILD ?= build
JOBS ?= $(shell nproc)
CMAKE_FLAGS ?=
ARGS ?=
FUZZ ?=
FUZZ_SECONDS ?= 600
KILL_ROUNDS ?= 200
SOAK_SECONDS ?= 1200

MAKEFLAGS += --no-print-directory
configure = cmake -S . -B $(BUILD) $(CMAKE_FLAGS)
compile = $(configure) && cmake --build $(BUILD) -j $(JOBS)
compile_tests = scripts/need-packages build test && $(compile) --target

.PHONY: all run test test-sanitized test-threads test-clients fuzz bench lint-tools lint clean
.PHONY: package soak soak-model soak-sweeps soak-kill soak-mixed
.NOTPARALLEL: # the targets share build directories

all:
	@scripts/need-packages build
	@$(compile) --target programs

run: all
	$(BUILD)/framecache-server $(ARGS)

# A build of its own, with the distribution's hardening flags.
package:
	@scripts/need-packages build package
	@export DEB_BUILD_MAINT_OPTIONS=hardening=+all && \
		cmake -S . -B $(BUILD)-package $(CMAKE_FLAGS) -DFRAMECACHE_TESTS=OFF \
		-DCMAKE_C_FLAGS="$$(dpkg-buildflags --get CPPFLAGS) $$(dpkg-buildflags --get CFLAGS)" \
		-DCMAKE_EXE_LINKER_FLAGS="$$(dpkg-buildflags --get LDFLAGS)"
	@cmake --build $(BUILD)-package -j $(JOBS) --target manuals
	cd $(BUILD)-package && rm -f framecache_*.deb && cpack

# One more test than there are cores, because several mostly wait for the disk.
test:
	@scripts/need-packages build test
	@$(compile)
	cd $(BUILD) && ctest --output-on-failure --no-tests=error -j $$(($(JOBS) + 1))

test-sanitized:
	@$(MAKE) test BUILD=$(BUILD)-sanitized \
		CMAKE_FLAGS="$(CMAKE_FLAGS) -DFRAMECACHE_SANITIZE=address,undefined"

# ThreadSanitizer cannot cope with all of the address randomisation of newer kernels. Where
# turning that off is forbidden, as in some containers, it is tried as it is.
test-threads:
	@scripts/need-packages build test
	@cmake -S . -B $(BUILD)-threads $(CMAKE_FLAGS) -DFRAMECACHE_SANITIZE=thread
	@cmake --build $(BUILD)-threads -j $(JOBS) --target test_threads
	$$(setarch -R true 2>/dev/null && echo setarch -R) $(BUILD)-threads/tests/test_threads

test-clients: all
	@scripts/need-packages clients frameworks browser package
	@scripts/need-clients $(BUILD)/test-clients
	FRAMECACHE_BUILD=$(BUILD) PYTHONPATH=$(BUILD)/test-clients/python \
		/usr/bin/python3 -B -m unittest discover -v -s tests/clients

# FUZZ names the targets to run, such as FUZZ=resp; without it all run.
fuzz:
	@scripts/need-packages build test fuzz
	@cmake -S . -B $(BUILD)-fuzz $(CMAKE_FLAGS) -DCMAKE_C_COMPILER=clang -DFRAMECACHE_FUZZ=ON \
		-DFRAMECACHE_SANITIZE=address,undefined
	JOBS=$(JOBS) scripts/fuzz $(BUILD)-fuzz $(FUZZ_SECONDS) $(FUZZ)

soak: soak-model soak-sweeps soak-kill soak-mixed

soak-model:
	@$(compile_tests) test_model test_transactions test_full_collections
	FRAMECACHE_SEEDS=3000 $(BUILD)/tests/test_model
	FRAMECACHE_SEEDS=1000 $(BUILD)/tests/test_transactions
	FRAMECACHE_SEEDS=400 $(BUILD)/tests/test_full_collections

soak-sweeps:
	@$(compile_tests) test_fault_sweep test_allocation_sweep test_damage
	FRAMECACHE_SEEDS=5 $(BUILD)/tests/test_fault_sweep
	FRAMECACHE_SEEDS=5 $(BUILD)/tests/test_allocation_sweep
	FRAMECACHE_SEEDS=20 $(BUILD)/tests/test_damage

soak-kill:
	@$(compile_tests) test_kill
	FRAMECACHE_KILL_ROUNDS=$(KILL_ROUNDS) $(BUILD)/tests/test_kill

soak-mixed:
	@$(compile_tests) test_mixed
	FRAMECACHE_SOAK_SECONDS=$(SOAK_SECONDS) $(BUILD)/tests/test_mixed

bench: all
	@scripts/need-packages bench
	@cmake --build $(BUILD) -j $(JOBS) --target framecache-drive
	/usr/bin/python3 -B bench/versus.py $(BUILD)/framecache-server $(ARGS)

lint-tools:
	@scripts/need-packages build test clients lint
	@scripts/need-clients $(BUILD)/test-clients
	@$(configure)

lint: lint-tools
	scripts/lint $(BUILD)

clean:
	rm -rf $(BUILD) $(BUILD)-sanitized $(BUILD)-threads $(BUILD)-fuzz $(BUILD)-package
