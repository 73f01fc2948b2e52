# A thin front for CMake. The targets install missing packages on Debian and Ubuntu.
BUILD ?= build
JOBS ?= $(shell nproc)
CMAKE_FLAGS ?=
ARGS ?=
FUZZ ?=
FUZZ_SECONDS ?= 600

MAKEFLAGS += --no-print-directory
configure = cmake -S . -B $(BUILD) $(CMAKE_FLAGS)
compile = $(configure) && cmake --build $(BUILD) -j $(JOBS)

.PHONY: all run test test-sanitized test-clients fuzz bench lint clean

all:
	@scripts/need-packages build
	@$(compile) --target programs

run: all
	$(BUILD)/framecache-server $(ARGS)

test:
	@scripts/need-packages build test
	@$(compile)
	cd $(BUILD) && ctest --output-on-failure --no-tests=error -j $(JOBS)

test-sanitized:
	@$(MAKE) test BUILD=$(BUILD)-sanitized \
		CMAKE_FLAGS="$(CMAKE_FLAGS) -DFRAMECACHE_SANITIZE=address,undefined"

test-clients: all
	@scripts/need-packages clients browser
	@scripts/need-clients $(BUILD)/test-clients
	FRAMECACHE_BUILD=$(BUILD) PYTHONPATH=$(BUILD)/test-clients/python \
		/usr/bin/python3 -B -m unittest discover -v -s tests/clients

# FUZZ names the targets to run, such as FUZZ=resp; without it all run.
fuzz:
	@scripts/need-packages build test fuzz
	@cmake -S . -B $(BUILD)-fuzz $(CMAKE_FLAGS) -DCMAKE_C_COMPILER=clang -DFRAMECACHE_FUZZ=ON \
		-DFRAMECACHE_SANITIZE=address,undefined
	JOBS=$(JOBS) scripts/fuzz $(BUILD)-fuzz $(FUZZ_SECONDS) $(FUZZ)

bench: all
	@scripts/need-packages bench
	python3 bench/versus.py $(BUILD)/framecache-server $(ARGS)

lint:
	@scripts/need-packages build test clients lint
	@scripts/need-clients $(BUILD)/test-clients
	@$(configure)
	scripts/lint $(BUILD)

clean:
	rm -rf $(BUILD) $(BUILD)-sanitized $(BUILD)-fuzz
