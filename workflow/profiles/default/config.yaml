# A killed run resumes: unfinished jobs are redone, and no stale lock is left behind.
# The Snakefile takes a lock of its own, which ends with the process.
rerun-incomplete: true
nolock: true
