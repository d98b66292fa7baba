#!/bin/sh
# Lays out the image's files: both programs, the libraries that they load, and root certificates.
# Usage: deploy/rootfs.sh FOLDER_OF_BINARIES OUTPUT_FOLDER
set -eu
binaries=$1 root=$2

mkdir -p "$root/bin" "$root/etc/ssl/certs"
for program in hearken hearken-client; do
    strip -o "$root/bin/$program" "$binaries/$program"
    ldd "$binaries/$program" | grep -o '/[^ ]*' | xargs cp --parents --dereference -t "$root"
done
cp /etc/ssl/certs/ca-certificates.crt "$root/etc/ssl/certs/"
echo 'hearken:x:65532:65532::/data:/nonexistent' >"$root/etc/passwd"
echo 'hearken:x:65532:' >"$root/etc/group"
