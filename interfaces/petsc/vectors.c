/* Between inexip's arrays and PETSc's vectors. */
#include "solver.h"

PetscErrorCode Load(Vec vector, const double *values) {
    PetscScalar *entries;
    PetscInt count;
    PetscCall(VecGetLocalSize(vector, &count));
    PetscCall(VecGetArrayWrite(vector, &entries));
    PetscCall(PetscArraycpy(entries, values, count));
    return VecRestoreArrayWrite(vector, &entries);
}

PetscErrorCode Store(Vec vector, double *values) {
    const PetscScalar *entries;
    PetscInt count;
    PetscCall(VecGetLocalSize(vector, &count));
    PetscCall(VecGetArrayRead(vector, &entries));
    PetscCall(PetscArraycpy(values, entries, count));
    return VecRestoreArrayRead(vector, &entries);
}

/* A rough vector, from a hash of the global index. */
PetscErrorCode FillWithSigns(Vec vector, unsigned seed) {
    PetscScalar *entries;
    PetscInt first, end;
    PetscCall(VecGetOwnershipRange(vector, &first, &end));
    PetscCall(VecGetArrayWrite(vector, &entries));
    for (PetscInt i = first; i < end; i++) {
        uint64_t hash = (2 * (uint64_t)i + seed + 1) * 0x9E3779B97F4A7C15u;
        entries[i - first] = (hash ^ hash >> 29) * 0x9E3779B97F4A7C15u >> 63 ? 1 : -1;
    }
    return VecRestoreArrayWrite(vector, &entries);
}

PetscErrorCode Unlock(Vec vector, PetscInt locks_kept) {
    PetscInt locks = 0;
    if (vector) PetscCall(VecLockGet(vector, &locks));
    for (; locks > locks_kept; locks--) PetscCall(VecLockReadPop(vector));
    return 0;
}
