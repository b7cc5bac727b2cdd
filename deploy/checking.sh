# What `check` and `check-packages` share: a temporary folder, processes that end with the script,
# and waiting.
# shellcheck shell=bash disable=SC2034

repo=$(cd "$(dirname "$0")/.." && pwd)
base=${BASE_PORT:-7500}
work=$(mktemp -d)
started=()

stop_all() {
  ((${#started[@]} == 0)) || kill "${started[@]}" 2>/dev/null || true
  wait
  started=()
}
trap 'stop_all; rm -rf "$work"' EXIT

step() { echo "== $1"; }

fail() {
  tail -n 15 "$work"/*.log >&2 2>/dev/null || true
  echo "error: $1" >&2
  exit 1
}

# need PROGRAM...
need() {
  local program
  for program; do command -v "$program" >/dev/null || fail "$program is not installed"; done
}

# background NAME COMMAND...: its output goes to NAME.log.
background() {
  "${@:2}" >"$work/$1.log" 2>&1 &
  started+=($!)
}

# eventually COMMAND...: repeats it until it succeeds, for up to a minute.
eventually() {
  local deadline=$((SECONDS + 60))
  until "$@" >/dev/null 2>&1; do
    ((SECONDS < deadline)) || fail "timed out: $*"
    sleep 0.2
  done
}
