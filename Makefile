# The BPF objects. `npm run build` runs this, then the TypeScript compiler.
CLANG ?= clang
CLANG_FORMAT ?= clang-format
BPF_CFLAGS := -target bpf -mcpu=v3 -O2 -g -Wall -Wextra -Wno-unused-parameter -Werror \
	-fdebug-compilation-dir=. -Ibpf/include -Ibpf

sources := $(wildcard bpf/*/*.bpf.c)
headers := $(wildcard bpf/*/*.h)
objects := $(sources:%.bpf.c=dist/%.bpf.o)

all: $(objects)

dist/%.bpf.o: %.bpf.c $(headers) Makefile
	mkdir -p $(@D)
	$(CLANG) $(BPF_CFLAGS) -c $< -o $@

c_files := $(sources) $(headers) $(wildcard test/model/*.c test/model/bpf/*.h examples/*.c)

check-format:
	$(CLANG_FORMAT) --dry-run --Werror $(c_files)

format:
	$(CLANG_FORMAT) -i $(c_files)

.PHONY: all check-format format
