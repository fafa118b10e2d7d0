#!/bin/sh
# Builds target/epncomb_VERSION_ARCH.deb. It needs dpkg-dev.
# Usage: packaging/build-deb.sh [BINARY [FOLDER]]. Without a binary it makes a release build.
set -eu
umask 022
project=$(cd "$(dirname "$0")/.." && pwd)
if [ $# -eq 0 ]; then
    (cd "$project" && cargo build --release --locked)
fi
binary=${1:-${CARGO_TARGET_DIR:-$project/target}/release/epncomb}
out=${2:-$project/target}

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
root=$work/root
share=$root/usr/share

install -D -m 755 "$binary" "$root/usr/bin/epncomb"
install -D -m 644 "$project/systemd/epncomb.service" "$root/lib/systemd/system/epncomb.service"
install -D -m 644 "$project/config/epncomb.toml" "$root/etc/epncomb/epncomb.toml"
install -D -m 755 -t "$share/epncomb" "$project/config/deliver-by-rsync"
install -D -m 644 -t "$share/doc/epncomb" "$project"/docs/*.md
install -D -m 644 -t "$share/doc/epncomb/examples" "$project"/config/*.toml

"$binary" manual --out "$work/manual"
gzip -9n "$work"/manual/*.1
install -D -m 644 -t "$share/man/man1" "$work"/manual/*.1.gz
install -D -m 644 "$work/manual/epncomb.bash" "$share/bash-completion/completions/epncomb"
install -D -m 644 -t "$share/fish/vendor_completions.d" "$work/manual/epncomb.fish"
install -D -m 644 -t "$share/zsh/vendor-completions" "$work/manual/_epncomb"

# dpkg-shlibdeps insists on a source tree.
mkdir "$work/debian"
touch "$work/debian/control"
libraries=$(cd "$work" && dpkg-shlibdeps -O root/usr/bin/epncomb 2>/dev/null)
version=$("$binary" --version | cut -d' ' -f2)
architecture=$(dpkg --print-architecture)

install -D -m 755 -t "$root/DEBIAN" "$project"/packaging/debian/postinst \
    "$project"/packaging/debian/prerm "$project"/packaging/debian/postrm
echo /etc/epncomb/epncomb.toml >"$root/DEBIAN/conffiles"
cat >"$root/DEBIAN/control" <<CONTROL
Package: epncomb
Version: $version
Architecture: $architecture
Maintainer: ${DEBFULLNAME:-epncomb} <${DEBEMAIL:-root@localhost}>
Installed-Size: $(du -sk "$root" | cut -f1)
Depends: ${libraries#shlibs:Depends=}, adduser, ca-certificates
Suggests: rsync
Section: science
Priority: optional
Description: combination of the EPN Analysis Centres' weekly SINEX solutions
 A daemon that collects the solutions of the EUREF Permanent Network from its
 data centres, combines each week, publishes it to a web directory, and mails
 the operators when something needs a person.
CONTROL

mkdir -p "$out"
package=$out/epncomb_${version}_$architecture.deb
dpkg-deb --root-owner-group -Zgzip --build "$root" "$package" >/dev/null
echo "$package"
