#!/bin/sh
# Installs the servers and tools that the daemon's ignored tests use. Each test starts its own
# instance on loopback, so the packages' own services are kept from starting.
set -eu
PATH=$PATH:/usr/sbin

missing=
for need in vsftpd:vsftpd nginx:nginx-light systemd-analyze:systemd openssl:openssl \
    dpkg-shlibdeps:dpkg-dev script:bsdutils rsync:rsync; do
    command -v "${need%%:*}" >/dev/null || missing="$missing ${need#*:}"
done
[ -n "$missing" ] || exit 0

sudo=
[ "$(id -u)" -eq 0 ] || sudo=sudo
policy=/usr/sbin/policy-rc.d
if [ ! -e $policy ]; then
    trap '$sudo rm -f $policy' EXIT
    printf '#!/bin/sh\nexit 101\n' | $sudo tee $policy >/dev/null
    $sudo chmod +x $policy
fi
$sudo apt-get update -qq
# shellcheck disable=SC2086
$sudo env DEBIAN_FRONTEND=noninteractive apt-get install -qq -y --no-install-recommends $missing
