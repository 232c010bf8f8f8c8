# Installs lzbox and runs its benchmarks. docs/benchmarks.md describes the workloads.

PREFIX ?= /usr/local
BINDIR ?= $(PREFIX)/bin
LIBDIR ?= $(PREFIX)/lib
DATADIR ?= $(PREFIX)/share
MANDIR ?= $(DATADIR)/man
# gzip owns the name zcat on Linux. Set this to yes to link it too.
ZCAT ?= no

CARGO ?= cargo
CARGO_TARGET_DIR ?= target
export CARGO_TARGET_DIR
LZBOX ?= $(CARGO_TARGET_DIR)/release/lzbox
LIBLZMA ?= $(CARGO_TARGET_DIR)/liblzma/liblzma.so.5
STAND_INS ?= $(CARGO_TARGET_DIR)/stand-ins

# Your own inputs, in place of the stand-ins: an .xz file, and any file.
XZ_INPUT ?=
COMPRESS_INPUT ?=
# More options for `lzbox bench`, such as -T1 or --json.
BENCH_FLAGS ?=

# Each manual page, and after the colon the other names that it describes.
PAGES = lzbox: \
	xz:unxz,xzcat,lzma,unlzma,lzcat \
	compress:uncompress,zcat \
	xzdec:lzmadec \
	lzmainfo: \
	xzgrep:xzegrep,xzfgrep,lzgrep,lzegrep,lzfgrep \
	xzdiff:xzcmp,lzdiff,lzcmp \
	xzless:lzless \
	xzmore:lzmore

comma = ,
names_in = $(filter-out $(if $(filter yes,$(ZCAT)),,zcat),$(subst $(comma), ,$(subst :, ,$1)))

BIN = $(DESTDIR)$(BINDIR)
MAN = $(DESTDIR)$(MANDIR)/man1
BASH_DIR = $(DESTDIR)$(DATADIR)/bash-completion/completions
ZSH_DIR = $(DESTDIR)$(DATADIR)/zsh/site-functions
FISH_DIR = $(DESTDIR)$(DATADIR)/fish/vendor_completions.d

.PHONY: all check api-check cross-check cross-test dist install uninstall spec-xz spec-xz-ref spec-compress short
.PHONY: liblzma install-liblzma uninstall-liblzma
.DELETE_ON_ERROR:
# Benchmarks must not run side by side.
.NOTPARALLEL:

all: $(LZBOX)

# Cargo is needed only if a source is newer, so `sudo make install` works after `make`.
$(CARGO_TARGET_DIR)/release/lzbox: Cargo.toml Cargo.lock $(shell find bin src -name '*.rs')
	$(CARGO) build --release --locked --bin lzbox
	@touch "$@"

check:
	$(CARGO) test

api-check:
	tests/api/run

cross-check:
	tests/cross/run check

cross-test:
	tests/cross/run wasm
	tests/cross/run i686
	tests/cross/run arm

# Old files are removed first: writing through a link would change the file that it points to.
put = rm -f "$2" && install -m 644 "$1" "$2"

define install_page
	@$(call put,man/$1.1,$(MAN)/$1.1)
	@for name in $(wordlist 2,99,$2); do ln -sf $1.1 "$(MAN)/$$name.1" || exit; done
	@for name in $(filter-out lzbox,$2); do ln -sf lzbox "$(BIN)/$$name" || exit; done

endef

# bash and fish load a completion by the name of its command, so each name needs a file.
define install_completions
	@$(call put,completions/bash/$1,$(BASH_DIR)/$1)
	@$(call put,completions/zsh/_$1,$(ZSH_DIR)/_$1)
	@$(call put,completions/fish/$1.fish,$(FISH_DIR)/$1.fish)
	@for name in $(wordlist 2,99,$2); do \
		ln -sf $1 "$(BASH_DIR)/$$name" && ln -sf $1.fish "$(FISH_DIR)/$$name.fish" || exit; done

endef

for_pages = $(foreach page,$2,$(call $1,$(firstword $(call names_in,$(page))),$(call names_in,$(page))))
COMPLETED_PAGES = $(filter lzbox:% xz:% compress:%,$(PAGES))

install: $(LZBOX)
	@umask 022 && mkdir -p "$(BIN)" "$(MAN)" "$(BASH_DIR)" "$(ZSH_DIR)" "$(FISH_DIR)"
	install -m 755 "$(LZBOX)" "$(BIN)/lzbox"
	$(call for_pages,install_page,$(PAGES))
	$(call for_pages,install_completions,$(COMPLETED_PAGES))

# A name goes, with its page and completions, only while it still leads to lzbox.
uninstall:
	@for name in $(subst $(comma), ,$(subst :, ,$(PAGES))); do \
		if [ $$name = lzbox ] || [ "$$(readlink "$(BIN)/$$name")" = lzbox ]; then \
			rm -f "$(BIN)/$$name" "$(MAN)/$$name.1" || exit; \
			case " $(subst $(comma), ,$(subst :, ,$(COMPLETED_PAGES))) " in *" $$name "*) \
				rm -f "$(BASH_DIR)/$$name" "$(ZSH_DIR)/_$$name" "$(FISH_DIR)/$$name.fish" || exit;; \
			esac; \
		fi; \
	done

liblzma: $(LIBLZMA)

# rustc cannot give exports versions, so the C compiler links. The library keeps memory between calls, and stays loaded.
$(CARGO_TARGET_DIR)/liblzma/liblzma.so.5: Cargo.toml Cargo.lock $(wildcard liblzma/*.*) \
		$(shell find src $(wildcard liblzma/src) -name '*.rs')
	$(CARGO) rustc --locked --profile liblzma -p lzbox-liblzma --features export --crate-type staticlib
	$(CC) $(LDFLAGS) -shared -o "$@" -Wl,-soname,$(@F),--version-script,liblzma/symbols.map \
		-Wl,--gc-sections,--strip-debug,-Bsymbolic,-z,defs,-z,nodelete,-z,relro,-z,now \
		-Wl,--whole-archive "$(@D)/liblzbox_liblzma.a" -Wl,--no-whole-archive -Wl,--as-needed -lpthread -ldl -lm

# In a folder of its own, where no program finds it unless LD_LIBRARY_PATH names that.
install-liblzma: $(LIBLZMA)
	@umask 022 && mkdir -p "$(DESTDIR)$(LIBDIR)/lzbox"
	$(call put,$(LIBLZMA),$(DESTDIR)$(LIBDIR)/lzbox/liblzma.so.5)

uninstall-liblzma:
	rm -f "$(DESTDIR)$(LIBDIR)/lzbox/liblzma.so.5"
	-rmdir "$(DESTDIR)$(LIBDIR)/lzbox"

# The packages get a build of their own, in which the paths of the dependencies do not name the builder's home.
DIST_BUILD = $(CARGO_TARGET_DIR)/dist-build

dist:
	RUSTFLAGS="--remap-path-prefix=$${CARGO_HOME:-$$HOME/.cargo}=/cargo" $(MAKE) CARGO_TARGET_DIR=$(DIST_BUILD) all liblzma
	packaging/pack $(DIST_BUILD)/release/lzbox $(DIST_BUILD)/liblzma/liblzma.so.5 $(CARGO_TARGET_DIR)/dist

$(STAND_INS)/text-%: $(LZBOX)
	@mkdir -p "$(@D)"
	"$(LZBOX)" bench --stand-in text $* > "$@"

$(STAND_INS)/mixed-%MiB.xz: $(LZBOX)
	@mkdir -p "$(@D)"
	"$(LZBOX)" bench --stand-in mixed $$(($* * 1048576)) > "$(basename $@)"
	"$(LZBOX)" xz -1 -f "$(basename $@)"

SHA512SUM = $(if $(shell command -v sha512sum),sha512sum,shasum -a 512)

# Arguments: the input, MIB, and the levels.
run_xz = "$(LZBOX)" bench $(BENCH_FLAGS) -- "$1" $2 \
	"$$("$(LZBOX)" xzdec -- "$1" | $(SHA512SUM) | cut -c1-128)" -1 -1 $3
run_compress = "$(LZBOX)" bench $(BENCH_FLAGS) --iterations $2 --compress -- "$1"

# A stand-in is longer than a block of the highest level, so no repeat of it is within reach.
spec-xz: $(LZBOX) $(if $(XZ_INPUT),,$(STAND_INS)/mixed-32MiB.xz)
	$(call run_xz,$(or $(XZ_INPUT),$(lastword $^)),48,1 4 6)

spec-xz-ref: $(LZBOX) $(if $(XZ_INPUT),,$(STAND_INS)/mixed-128MiB.xz)
	$(call run_xz,$(or $(XZ_INPUT),$(lastword $^)),15000,4)
	$(call run_xz,$(or $(XZ_INPUT),$(lastword $^)),2700,8)

spec-compress: $(LZBOX) $(if $(COMPRESS_INPUT),,$(STAND_INS)/text-1000000)
	$(call run_compress,$(or $(COMPRESS_INPUT),$(lastword $^)),20)

short: $(LZBOX) $(if $(COMPRESS_INPUT),,$(STAND_INS)/text-100000)
	$(call run_compress,$(or $(COMPRESS_INPUT),$(lastword $^)),6)
