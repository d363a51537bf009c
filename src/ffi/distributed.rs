//! The C function that spreads a problem over ranks. Its comment goes into the header.

use super::callbacks::Place;
use super::guard::{invalid, succeeds};
use super::handles::Handle;
use super::types::*;

/// Makes this problem one rank's part of a larger one, which all ranks then solve together. Its objective and its first
/// `shared_constraints` constraints are this rank's terms of sums over the ranks. A null callback undoes this.
/// `inexip_mpi.h` does it for an MPI communicator, and `docs/distributed.md` describes the model.
#[unsafe(no_mangle)]
pub extern "C" fn InexipSetDistribution(
    problem: IpoptProblem,
    rank: Index,
    ranks: Index,
    shared_constraints: Index,
    all_reduce_cb: InexipAllReduce_CB,
    all_reduce_data: UserDataPtr,
) -> Bool {
    succeeds(|| {
        if all_reduce_cb.is_none() {
            return Handle::from(problem).change(|state| state.place = None);
        }
        if !(0..ranks).contains(&rank) {
            return Err(invalid(format!("There is no rank {rank} among {ranks}.")));
        }
        let shared = usize::try_from(shared_constraints)
            .map_err(|_| invalid("The count shared_constraints is negative."))?;
        let place = Place {
            rank: rank as usize,
            ranks: ranks as usize,
            shared_constraints: shared,
            all_reduce: all_reduce_cb,
            data: all_reduce_data.expose_provenance(),
        };
        Handle::from(problem).change(|state| state.place = Some(place))
    })
}
