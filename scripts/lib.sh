# shellcheck shell=bash
# Shared by the scripts beside it. Source it; do not run it.
set -euo pipefail

project=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
venv=${LUNGWATCH_VENV:-$project/.venv}
# pyalsaaudio has no wheel, so pip compiles it.
build_packages=(python3 python3-venv python3-dev gcc libc6-dev libasound2-dev)

say() { printf '==> %s\n' "$*" >&2; }

fail() {
  printf '%s: %s\n' "${0##*/}" "$1" >&2
  exit "${2:-1}"
}

# Print the comment at the top of the calling script.
usage() { sed -n '2,/^[^#]/s/^# \?//p' "$0"; }

# within SECONDS COMMAND...: repeat the command until it succeeds, or fail when the time is up.
within() {
  local end=$((SECONDS + $1))
  until "${@:2}"; do
    ((SECONDS < end)) || return 1
    sleep 0.5
  done
}

as_root() {
  if ((EUID == 0)); then
    "$@"
  elif command -v sudo >/dev/null; then
    sudo "$@"
  else
    fail "this step needs root, and there is no sudo. As root, run: $*"
  fi
}

# Install those of the named Debian packages that are missing.
need_packages() {
  command -v dpkg-query >/dev/null || {
    say "This is not Debian. Make sure that you have the equivalents of: $*"
    return
  }
  local name missing=()
  for name; do
    [[ $(dpkg-query -W -f '${db:Status-Status} ' "$name" 2>/dev/null) =~ (^| )installed ]] || missing+=("$name")
  done
  ((${#missing[@]})) || return 0
  say "Installing Debian packages: ${missing[*]}"
  as_root apt-get update -qq || say "Some package lists could not be refreshed; trying with those at hand."
  as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends --no-remove \
    -o DPkg::Lock::Timeout=300 "${missing[@]}" >/dev/null
}

need_python() {
  "$1" -c 'import sys; sys.exit(sys.version_info < (3, 11))' || fail "$1 must be Python 3.11 or later"
}

# Make the virtual environment hold this checkout with the given extras, and put it first on PATH.
need_venv() {
  local extras=$1 stamp wanted
  stamp=$venv/.lungwatch-$extras
  wanted=$({ echo "$project" && cat "$project/pyproject.toml"; } | sha256sum)
  if ! "$venv/bin/python" -c 'import pip' 2>/dev/null; then
    need_python "${PYTHON:-python3}"
    rm -f "$venv"/.lungwatch-*
    "${PYTHON:-python3}" -m venv "$venv"
  fi
  if [[ $(cat "$stamp" 2>/dev/null) != "$wanted" ]]; then
    say "Installing lungwatch[$extras] into $venv"
    # Most of the modules are never imported, so it is quicker to let Python compile each on first use.
    "$venv/bin/python" -m pip install --quiet --disable-pip-version-check --no-compile --editable "${project}[$extras]"
    echo "$wanted" >"$stamp"
  fi
  unset PYTHONDONTWRITEBYTECODE
  export PATH=$venv/bin:$PATH
}

# Put nmcli on PATH. It is unpacked, not installed: its package would start managing this machine's network.
need_nmcli() {
  local folder=$cache/network-manager
  PATH=$PATH:$folder/usr/bin
  ! hash nmcli 2>/dev/null || return 0
  need_packages libnm0 libpolkit-agent-1-0
  mkdir -p "$folder"
  (cd "$folder" && apt-get download -qq network-manager && dpkg-deb --extract ./*.deb . && rm ./*.deb)
}

# unpack_debian ARCHITECTURE SUITE FOLDER PACKAGE...: unpack packages and what they need. None of their code runs.
unpack_debian() {
  local architecture=$1 suite=$2 folder=$3 packages="${*:4}"
  [[ ! -e $folder/.unpacked || $(<"$folder/.unpacked") != "$packages" ]] || return 0
  say "Unpacking Debian $suite for $architecture into $folder"
  rm -rf "$folder"
  mkdir -p "$folder"
  mmdebstrap --quiet --mode=chrootless --variant=extract --architectures="$architecture" --include="$packages" \
    "$suite" "$folder"
  echo "$packages" >"$folder/.unpacked"
}

# pack_bundle FOLDER SOURCE: add the rest of a bundle from SOURCE to a FOLDER that holds wheels, and its checksums.
pack_bundle() {
  local name sums
  mkdir "$1/scripts"
  cp -r "$2"/{README.md,docs,systemd} "$1"
  for name in install lib.sh launcher hotspot.py; do
    [[ ! -e $2/scripts/$name ]] || cp "$2/scripts/$name" "$1/scripts"
  done
  sums=$(cd "$1" && find . -type f -print0 | sort -z | xargs -0 sha256sum)
  echo "$sums" >"$1/SHA256SUMS"
}

# The releases of Raspberry Pi OS that a bundle serves, and their Python.
declare -A python_of=([bookworm]=3.11 [trixie]=3.13)
cache=${LUNGWATCH_CACHE:-${XDG_CACHE_HOME:-${HOME:-/tmp}/.cache}/lungwatch}
export build_packages python_of cache
