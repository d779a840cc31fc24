#!/usr/bin/env bash
# `showyourwork build` in an environment of its own. The arguments go to the workflow.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."
prefix=$PWD/.venv-showyourwork
spec=workflow/envs/showyourwork.yml

if ! cmp -s "$spec" "$prefix/installed"; then
  if ! tool=$(type -P micromamba || type -P mamba || type -P conda); then
    echo "run: showyourwork needs conda. Install micromamba, mamba or conda, then run this again." >&2
    exit 1
  fi
  echo "run: installing $spec into $prefix" >&2
  rm -rf "$prefix"
  "$tool" env create --yes --quiet --prefix "$prefix" --file "$spec"
  cp "$spec" "$prefix/installed"
fi

KRONSPEC_ARGUMENTS=${1+$(printf '%q ' "$@")} PATH=$prefix/bin:$PATH showyourwork build
echo "The stamped manuscript is $PWD/ms.pdf"
