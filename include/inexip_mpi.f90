! Binds a problem to an MPI communicator, as inexip_mpi.h does for C. Compile it after inexip.f90, with your MPI.
module inexip_mpi
   use inexip
   use mpi_f08
   implicit none
   private
   public :: inexip_set_communicator

contains

   ! `communicator` is an integer handle; that of a type(MPI_Comm) is its component mpi_val.
   logical function inexip_set_communicator(problem, communicator, shared_constraints)
      type(c_ptr), intent(in) :: problem
      integer, intent(in) :: communicator, shared_constraints
      integer :: rank, ranks

      call MPI_Comm_rank(MPI_Comm(communicator), rank)
      call MPI_Comm_size(MPI_Comm(communicator), ranks)
      inexip_set_communicator = inexip_set_distribution(problem, rank, ranks, shared_constraints, all_reduce, &
                                                        transfer(int(communicator, c_intptr_t), c_null_ptr))
   end function

   logical(c_bool) function all_reduce(values, count, is_maximum, all_reduce_data) bind(c, name='')
      integer(c_int), value :: count, is_maximum
      real(c_double), intent(inout) :: values(count)
      type(c_ptr), value :: all_reduce_data
      integer :: error

      call MPI_Allreduce(MPI_IN_PLACE, values, count, MPI_DOUBLE_PRECISION, merge(MPI_MAX, MPI_SUM, is_maximum /= 0), &
                         MPI_Comm(int(transfer(all_reduce_data, 0_c_intptr_t))), error)
      all_reduce = error == MPI_SUCCESS
   end function
end module
