# shellcheck shell=bash
# What the scripts share: Debian packages, building, and starting the lab. Source it from the top of the checkout.

as_root() {
    if ((EUID == 0)); then "$@"; else sudo "$@"; fi
}

# Debian would start the servers that tests use, now and at every boot, some of them on port 53. While policy-rc.d
# refuses, no service is started. The arguments are packages that were missing, so nobody relies on their services.
install_without_services() (
    policy=/usr/sbin/policy-rc.d
    if [[ ! -e $policy ]]; then
        trap 'as_root rm -f "$policy"' EXIT
        printf '#!/bin/sh\nexit 101\n' | as_root install -m 755 /dev/stdin "$policy"
    fi
    as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -q --no-install-recommends "$@"
    command -v systemctl >/dev/null || return 0
    for package in "$@"; do
        case $package in
        nsd | redis-server | dnsdist | prometheus) as_root systemctl disable "$package" || true ;;
        unbound) as_root systemctl disable unbound unbound-resolvconf || true ;;
        knot-resolver) as_root systemctl disable kresd.target kresd@1.service kres-cache-gc.service || true ;;
        pdns-recursor) as_root systemctl disable pdns-recursor.service || true ;;
        bind9) as_root systemctl disable named.service || true ;;
        esac
    done
)

# Installs those of the packages that are missing.
need_packages() {
    if ! command -v dpkg-query >/dev/null; then
        echo "This is not Debian, so install the equivalents of these yourself: $*" >&2
        return
    fi
    local package missing=()
    for package in "$@"; do
        [[ $(dpkg-query -W -f '${db:Status-Status} ' "$package" 2>/dev/null) =~ (^| )installed ]] || missing+=("$package")
    done
    ((${#missing[@]} > 0)) || return 0
    if ((EUID != 0)) && ! command -v sudo >/dev/null; then
        echo "Packages are missing. As root, run: apt-get install --no-install-recommends ${missing[*]}" >&2
        return 1
    fi
    echo "Installing ${missing[*]}" >&2
    as_root apt-get update -q >&2 || echo "Going on with the package lists as they are." >&2
    install_without_services "${missing[@]}" >&2
}

need_build_packages() {
    need_packages g++ cmake ninja-build pkgconf libssl-dev libuv1-dev libfmt-dev libxxhash-dev \
        libpugixml-dev libtomlplusplus-dev libcli11-dev nlohmann-json3-dev libnghttp2-dev libhiredis-dev libidn2-dev \
        libhttp-parser-dev "$@"
}

need_lab_packages() {
    need_build_packages python3 nsd ldnsutils bind9-dnsutils "$@"
}

need_test_packages() {
    need_lab_packages catch2 libldns-dev knot-dnsutils iproute2 python3-pytest python3-dnspython \
        python3-cryptography unbound curl openssl python3-h2 libfaketime nftables redis-server redis-tools dnsdist \
        prometheus systemd "$@"
}

# Becomes a module of the Python package tools/lab. Further arguments go to it.
run_lab() {
    PATH=$PATH:/usr/sbin PYTHONPATH=$(dirname "${BASH_SOURCE[0]}") exec /usr/bin/python3 -B -m "$@"
}

# A compiler can take a gigabyte, so memory may bound the jobs before the cores do.
job_count() {
    local cores gigabytes
    cores=$(nproc)
    gigabytes=$(awk '/^MemTotal:/ { print int($2 / 1000000) }' /proc/meminfo)
    echo $((gigabytes < 1 ? 1 : gigabytes < cores ? gigabytes : cores))
}

# Arguments are further options for CMake.
configure_release() {
    cmake -S . -B build -G Ninja --log-level=WARNING -DCMAKE_BUILD_TYPE=Release -DROOTWARD_LTO=ON -DROOTWARD_HARDEN=ON "$@"
}

# Builds everything in a configured folder, and runs its tests. Further arguments go to ctest.
build_and_test() {
    ninja -C "$1" -j "$(job_count)"
    ctest --test-dir "$1" -j "$(job_count)" --output-on-failure --no-tests=error --timeout 600 "${@:2}"
}
