# Sourced by the scripts beside it. `environment NAME EXTRAS` makes the virtual environment
# .venv-NAME, or brings it up to date, and puts it on PATH. It leaves us in the project's root.
environment() {
  if [ -n "${APPRAISE_REFERENCE_DATA:-}" ]; then
    APPRAISE_REFERENCE_DATA=$(cd "$APPRAISE_REFERENCE_DATA" && pwd)
  fi
  cd "$(dirname "${BASH_SOURCE[0]}")/.."
  local folder="$PWD/.venv-$1" python="${PYTHON:-python3}" wanted
  if [ -n "${PYTHON:-}" ]; then # each Python that is named gets an environment of its own
    folder+=-$("$python" -c 'import sys; print(*sys.version_info[:2], sep=".")')
  fi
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

# Prints the path of the newest Python 3 that runs here, from PATH or from pyenv's folder.
newest_python() {
  local python
  for python in $(compgen -c python3 | grep -xE 'python3(\.[0-9]+)?' | sort -u) \
    "${PYENV_ROOT:-$HOME/.pyenv}"/versions/3.*/bin/python3; do
    "$python" -c 'import sys, ensurepip; print(sys.hexversion, sys.executable)' 2>/dev/null || true
  done | sort -n | tail -n 1 | cut -d " " -f 2-
}
