#!/usr/bin/env bash
# unpack_tex.sh FOLDER PACKAGE...: unpack Debian's or Ubuntu's TeX Live there, as any user.
# apt gets lists and a cache of its own, so nothing outside the folder changes.
set -euo pipefail
rm -rf "$1"
mkdir -p "$1"/{apt/lists/partial,apt/archives/partial,bin,generated}
cd "$1"
cat >apt/conf <<CONF
Dir::State::lists "$PWD/apt/lists";
Dir::Cache "$PWD/apt";
Debug::NoLocking true;
#clear APT::Update;
CONF
apt-get -c apt/conf update || true  # one broken source need not matter
apt-get -c apt/conf install --yes --download-only --reinstall --no-install-recommends \
  texlive-{base,binaries,latex-base} "${@:2}"
for package in apt/archives/*.deb; do dpkg-deb --extract "$package" .; done
rm -r apt

# One script stands in for each program, and tells it where its files are.
cat >launch <<'SCRIPT'
#!/usr/bin/env bash
root=$(dirname "$(readlink -f "$0")")
for folder in "$root"/usr/lib/*-linux-*; do LD_LIBRARY_PATH=$folder${LD_LIBRARY_PATH:+:$LD_LIBRARY_PATH}; done
export LD_LIBRARY_PATH TEXMFCNF=$root/usr/share/texlive/texmf-dist/web2c
export PATH=$root/usr/bin:$PATH TEXMFVAR=$root/generated
export TEXMF="{$TEXMFVAR,$root/usr/share/texmf,$root/usr/share/texlive/texmf-dist}"
export TEXFORMATS=$TEXMFVAR MFBASES=$TEXMFVAR TEXFONTMAPS=$TEXMFVAR:
program=$(basename "$0")
[[ $program != pdflatex ]] || exec "$root/usr/bin/pdftex" -progname=pdflatex -fmt=pdflatex "$@"
[[ $program != bibtex ]] || program=bibtex.original
exec "$root/usr/bin/$program" "$@"
SCRIPT
chmod +x launch

# What the packages' installation scripts would make: the font map, and two programs' formats.
cd generated
ln -s ../launch pdftex
ln -s ../launch mf-nowin
./mf-nowin -ini -interaction=nonstopmode -jobname=mf -progname=mf mf.ini
ln -s mf.base mf-nowin.base
cat ../var/lib/tex-common/fontmap-cfg/*/*.cfg | while read -r kind map; do
  [[ $kind != *Map ]] || find ../usr/share -path "*/fonts/map/*/$map" -exec cat {} +
done >pdftex.map
cat ../usr/share/texlive/texmf-dist/fonts/map/dvips/tetex/ps2pk35.map >>pdftex.map
printf 'english hyphen.tex\n' >language.dat
./pdftex -ini -etex -interaction=nonstopmode -jobname=pdflatex -progname=pdflatex \
  -translate-file=cp227.tcx pdflatex.ini
for program in bibtex kpsewhich pdflatex; do ln -s ../launch "../bin/$program"; done
