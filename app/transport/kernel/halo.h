/* Fills the halo's cells of a state from their owners. A null Halo means one rank. */
#include <petscsf.h>

typedef PetscSF Halo;

#define UNIT (sizeof(real) == sizeof(double) ? MPI_DOUBLE : MPI_FLOAT)

static void start_halo(Halo halo, void *state) {
  if (halo) PetscCallAbort(PETSC_COMM_SELF, PetscSFBcastBegin(halo, UNIT, state, state, MPI_REPLACE));
}

static void finish_halo(Halo halo, void *state) {
  if (halo) PetscCallAbort(PETSC_COMM_SELF, PetscSFBcastEnd(halo, UNIT, state, state, MPI_REPLACE));
}
