# make run      find a good mixer in a short search, on the cores of this machine
# make test     run the tests
# make lint     run ruff and mypy
# make setup    only install; the other targets do so first
#
# PYTHON=...    a Python that already has Firedrake, or `conda`, or `build` for the route from apt.
#               It is remembered.
# CASE=...      the case file for make run
# RANKS=...     the number of ranks for make run
# ARGS=...      more arguments for the program, or for pytest

PYTHON :=
CASE := run/short.yml
ARGS :=
# An environment from conda has its own.
MPIEXEC := "$$(PATH="$$PWD/.venv/bin:$$PATH" command -v mpiexec || echo mpiexec)"

# Cores and not hardware threads, as Open MPI counts them, but no more than this process may use.
cores = $(shell { lscpu -p=core,socket | grep -v '^\#' | sort -u | wc -l; \
                  env -u OMP_NUM_THREADS nproc; } 2>/dev/null | grep -v '^0' | sort -n | head -n 1)
RANKS := $(or $(cores),1)

python := .venv/bin/python

# Containers run as root, which Open MPI refuses without these.
export OMPI_ALLOW_RUN_AS_ROOT := 1
export OMPI_ALLOW_RUN_AS_ROOT_CONFIRM := 1

# The tests start Python hundreds of times, so let it keep what it has compiled.
unexport PYTHONDONTWRITEBYTECODE

# More ranks than cores. The time limit ends ranks that wait for one whose test has failed.
crowded := OMPI_MCA_rmaps_base_oversubscribe=1 PRTE_MCA_rmaps_default_mapping_policy=:oversubscribe \
           OMPI_MCA_mpi_yield_when_idle=1 OMPI_MCA_btl=self,vader MPIEXEC_TIMEOUT=900

# ARGS may select no test of some kind, which pytest reports with the exit code 5.
none_asked = $(if $(ARGS),[ $$? = 5 ],false)

.PHONY: run test test-long test-slow test-slurm lint setup

run: setup
	$(MPIEXEC) -n $(RANKS) $(python) -m app.main $(CASE) $(ARGS)

# Tests of one process and whole jobs run two at a time. Those for several ranks share one start for
# each number of ranks, which saves minutes.
test: setup
	$(python) -m pytest -n 2 --dist loadgroup -m "not (slow or parallel)" $(ARGS) || $(none_asked)
	for ranks in 2 3 5; do \
	  $(crowded) $(MPIEXEC) -n $$ranks $(python) -m pytest -qx -p no:cacheprovider \
	    -m "parallel[match] and not slow" $(ARGS) \
	    $$(grep -rlE "mark.parallel\(.*$$ranks" --include='*.py' tests/*/) || $(none_asked) || exit; \
	done

# 20 kills, 1,000 evaluations and other long trials that fit in 8 GB.
test-long: setup
	$(python) -m pytest -n 2 --dist loadgroup -m "slow and not large" -rs $(ARGS)

# Those, and 64 ranks, which need 20 GB.
test-slow: setup
	$(python) -m pytest -m slow -s $(ARGS)

# Starts a SLURM of two nodes on this machine, as root. See docs/slurm.md.
test-slurm: setup
	tests/slurm/run $(ARGS)

lint: setup
	$(python) -m ruff check .
	$(python) -m ruff format --check .
	$(python) -m mypy

setup:
	@install/stack.sh $(PYTHON)
