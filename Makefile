# The BPF objects, and the lab's relay and model. `npm run build` runs this, then the TypeScript compiler.
CLANG ?= clang
# From npm, at the version in the lock file: no two releases of it agree on a layout.
CLANG_FORMAT := node_modules/.bin/clang-format
OUT := dist
BPF_CFLAGS := -target bpf -mcpu=v3 -O2 -g -Wall -Wextra -Wno-unused-parameter -Werror \
	-fdebug-compilation-dir=. -Ibpf/include -Ibpf

sources := $(wildcard bpf/*/*.bpf.c)
headers := $(wildcard bpf/*/*.h bpf/algorithms/*/*.h)
# Guests would take long to compile what the tests need.
objects := $(patsubst %.c,$(OUT)/%.o,$(sources) $(wildcard test/support/*.bpf.c))

# With no C library, and the same arithmetic on every machine.
LAB_CFLAGS := -O2 -Wall -Wextra -Werror -ffreestanding -fno-math-errno -ffp-contract=off \
	-fno-strict-aliasing -fno-stack-protector -nostdlibinc -nostdlib
RELAY_CFLAGS := $(LAB_CFLAGS) -static -fuse-ld=lld
# Its first page stays empty, so that a program reads zeroes through a null pointer, as in Linux.
MODEL_CFLAGS := $(LAB_CFLAGS) -O3 -target wasm32 -mcpu=mvp -mbulk-memory -mnontrapping-fptoint \
	-msign-ext -fuse-ld=$(shell command -v wasm-ld) \
	-Wl,--no-entry,--import-memory,--export-table,--growable-table,--global-base=65536
relay_files := $(wildcard lab/link/*.h lab/relay/*.[ch])
model_files := $(wildcard lab/link/*.h lab/model/*.[ch])
# By Node's names for the architectures.
triple_x64 := x86_64-linux-gnu
triple_arm64 := aarch64-linux-gnu
relays := $(OUT)/lab/relay/x64 $(OUT)/lab/relay/arm64

all: $(objects) $(relays) $(OUT)/lab/model/model.wasm $(OUT)/lab/relay/layout.o \
	$(OUT)/lab/model/layout.o

$(relays): $(relay_files) Makefile
	mkdir -p $(@D)
	$(CLANG) -target $(triple_$(@F)) $(RELAY_CFLAGS) lab/relay/main.c -o $@

$(OUT)/lab/model/model.wasm: $(model_files) Makefile
	mkdir -p $(@D)
	$(CLANG) $(MODEL_CFLAGS) lab/model/main.c -o $@

$(OUT)/lab/%/layout.o: $(relay_files) $(model_files) Makefile
	mkdir -p $(@D)
	$(CLANG) -target bpf -O2 -g -fdebug-compilation-dir=. -c lab/$*/layout.c -o $@

$(OUT)/%.bpf.o: %.bpf.c $(headers) Makefile
	mkdir -p $(@D)
	$(CLANG) $(BPF_CFLAGS) -c $< -o $@

c_files := $(sources) $(headers) $(sort $(relay_files) $(model_files)) \
	$(wildcard examples/*.c bench/*/*.c bench/*/*.cc) $(shell find test -name "*.[ch]")

check-format:
	$(CLANG_FORMAT) --dry-run --Werror $(c_files)

format:
	$(CLANG_FORMAT) -i $(c_files)

.PHONY: all check-format format
