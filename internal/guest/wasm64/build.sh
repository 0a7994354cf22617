#!/bin/sh
# Compiles SQLite and our C for wasm64, and translates them to Go in sqlite/. "make wasm64" runs it, from the module's root.
set -eu
: "${CLANG:=clang-22}" "${WASM2GO_VERSION:?}"
here=internal/guest/wasm64 work=bin/wasm64 tag=tvmsql_wasm64
out=$here/sqlite

if ! command -v "$CLANG" >/dev/null || ! command -v "$("$CLANG" --target=wasm64 -print-prog-name=wasm-ld)" >/dev/null; then
	echo "make wasm64 needs clang 22 and its linker. On Debian: sudo apt-get install clang-22 lld-22" >&2
	echo "If your clang has another name, give it: make wasm64 CLANG=clang" >&2
	exit 1
fi
wasm2go=github.com/ncruces/wasm2go
libc_gen() { go run "$wasm2go/libc-gen@$WASM2GO_VERSION" -m64 "$@"; }
cc() {
	"$CLANG" --target=wasm64 -std=c23 -O2 -ffreestanding -nostdlib -isystem $work/libc \
		-mbulk-memory -mmultivalue -mnontrapping-fptoint -msign-ext -mwide-arithmetic "$@"
}

rm -rf $work $out/generated*
mkdir -p $work
go mod download github.com/mattn/go-sqlite3
libc_gen -c-out $work/libc
cc -w -include $here/port/options.h -c -o $work/sqlite.o "$(go list -m -f '{{.Dir}}' github.com/mattn/go-sqlite3)/sqlite3-binding.c"
cc -w -c -o $work/libc.o $here/port/libc.c
cc -Wall -Werror -Iinternal/engine/guest -Iinternal/engine/linked/c -Imemmethods/guest -Ipcache/guest \
	$here/port/port.c internal/engine/linked/c/all.c memmethods/guest/memmethods.c pcache/guest/pcache.c $work/sqlite.o $work/libc.o \
	--no-wasm-opt -Wl,--no-entry,--stack-first,--import-memory,--import-undefined,--initial-memory=1048576 \
	-Wl,--wrap=malloc,--export=__stack_pointer,--strip-debug -o $work/sqlite.wasm

# The math functions are left out, since ours are more exact.
libc_gen -deref-mem -pkg sqlite -o $work/libc.go localtime_r memchr memcmp strchr strchrnul strcmp strcspn strlen strncmp strrchr strspn strtol
go run "$wasm2go@$WASM2GO_VERSION" -unsafe -embed -pkg sqlite -tags $tag -provided $work/libc.go -o $work/generated.go $work/sqlite.wasm

# The helper p64 comes before every access, so that an address near 2^64 traps and does not wrap round. That adds a fifth to
# the time, so it becomes a plain conversion. An access is still checked against the memory's end. One that wraps stays within
# the memory, or begins at most 7 bytes before it, and the engine keeps that page empty (Lead, in module.go).
rename() { sed -e 's/^func p64(.*/func address64(x int64) uint64 { return uint64(x) }/' -e 's/\([^A-Za-z0-9_]\)p64(/\1address64(/g' "$1"; }
cp $work/generated.dat $out
{ printf '//go:build %s\n\n' $tag && rename $work/libc.go && printf '\nconst RunMakeWasm64First = true\n'; } >$out/generated_libc.go
rename $work/generated.go >$work/renamed.go
mv $work/renamed.go $out/generated.go
rm -r $work
