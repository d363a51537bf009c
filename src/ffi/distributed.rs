//! The C function that spreads a problem over ranks. Its comment goes into the header.

use super::guard::{invalid, succeeds};
use super::handles::Handle;
use super::types::*;
use crate::distribution::Distribution;
use crate::linalg::ranks::Reduction;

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
        let Some(callback) = all_reduce_cb else {
            return Handle::from(problem).change(|state| state.distribution = None);
        };
        if !(0..ranks).contains(&rank) {
            return Err(invalid(format!("There is no rank {rank} among {ranks}.")));
        }
        let shared = usize::try_from(shared_constraints)
            .map_err(|_| invalid("The count shared_constraints is negative."))?;
        // The address only goes back to the caller.
        let data = all_reduce_data.expose_provenance();
        let all_reduce = move |values: &mut [f64], reduction: Reduction| {
            let (is_maximum, data) =
                (reduction == Reduction::Maximum, std::ptr::with_exposed_provenance_mut(data));
            // SAFETY: the function has the signature that the header declares, and the array has this length.
            is_true(unsafe { callback(values.as_mut_ptr(), values.len() as Index, is_maximum.into(), data) })
        };
        let distribution = Distribution::new(rank as usize, ranks as usize, shared, all_reduce);
        Handle::from(problem).change(|state| state.distribution = Some(distribution))
    })
}
