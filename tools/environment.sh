# Sourced by the scripts beside it. `environment NAME EXTRAS` makes the virtual environment
# .venv-NAME, or brings it up to date, and puts it on PATH. It leaves us in the project's root.
environment() {
  if [ -n "${APPRAISE_REFERENCE_DATA:-}" ]; then
    APPRAISE_REFERENCE_DATA=$(cd "$APPRAISE_REFERENCE_DATA" && pwd)
  fi
  cd "$(dirname "${BASH_SOURCE[0]}")/.."
  local folder="$PWD/.venv-$1" python="${PYTHON:-python3}" wanted
  wanted="$folder $2 $(cat pyproject.toml constraints.txt | cksum)"
  if [ "$(cat "$folder/installed" 2>/dev/null)" != "$wanted" ]; then
    if ! "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))'; then
      echo "error: Python 3.11 or later is needed. Install it, or name it in PYTHON." >&2
      exit 2
    fi
    echo "Setting up $folder; this happens once." >&2
    "$python" -m venv --clear "$folder"
    "$folder/bin/pip" install --quiet --disable-pip-version-check \
      --constraint constraints.txt --editable ".$2"
    echo "$wanted" >"$folder/installed"
  fi
  "$folder/bin/python" -m compileall -q appraise_rt # as an installed copy is
  export PATH="$folder/bin:$PATH"
}
