! On three ranks, of which the last is empty: minimizes the sum of (x - rank)^4 + x^2 under one shared limit on the sum
! of x. Then the second rank alone fails, asks to stop and runs out of time, and every rank must get the same status.
module faulty
   use inexip
   implicit none
   integer :: rank, calls, first_failure = -1, last_failure = -1, stopping_iteration = -1

contains

   logical(c_bool) function objective(n, x, new_x, f, user_data) bind(c)
      integer(c_int), value :: n
      real(c_double), intent(in) :: x(n)
      logical(c_bool), value :: new_x
      real(c_double), intent(out) :: f
      type(c_ptr), value :: user_data
      f = sum((x - rank)**4 + x**2)
      objective = .true.
   end function

   logical(c_bool) function gradient(n, x, new_x, values, user_data) bind(c)
      integer(c_int), value :: n
      real(c_double), intent(in) :: x(n)
      logical(c_bool), value :: new_x
      real(c_double), intent(out) :: values(n)
      type(c_ptr), value :: user_data
      values = 4*(x - rank)**3 + 2*x
      calls = calls + 1
      gradient = calls < first_failure .or. calls > last_failure
   end function

   logical(c_bool) function constraints(n, x, new_x, m, g, user_data) bind(c)
      integer(c_int), value :: n, m
      real(c_double), intent(in) :: x(n)
      logical(c_bool), value :: new_x
      real(c_double), intent(out) :: g(m)
      type(c_ptr), value :: user_data
      g = sum(x)
      constraints = .true.
   end function

   logical(c_bool) function jacobian(n, x, new_x, m, entries, rows, columns, values, user_data) bind(c)
      integer(c_int), value :: n, m, entries
      real(c_double), intent(in), optional :: x(n)
      logical(c_bool), value :: new_x
      integer(c_int), intent(out), optional :: rows(entries), columns(entries)
      real(c_double), intent(out), optional :: values(entries)
      type(c_ptr), value :: user_data
      integer :: j
      if (present(values)) then
         values = 1
      else
         rows = 1
         columns = [(j, j=1, n)]
      end if
      jacobian = .true.
   end function

   logical(c_bool) function intermediate(mode, iteration, f, inf_pr, inf_du, mu, step_norm, &
                                                regularization, alpha_du, alpha_pr, trials, user_data) bind(c)
      integer(c_int), value :: mode, iteration, trials
      real(c_double), value :: f, inf_pr, inf_du, mu, step_norm, regularization, alpha_du, alpha_pr
      type(c_ptr), value :: user_data
      intermediate = iteration /= stopping_iteration
   end function
end module

program faults
   use faulty
   use inexip_mpi
   use mpi_f08
   implicit none
   type(c_ptr) :: problem
   real(c_double), allocatable :: x(:)
   real(c_double) :: g(1), f, lambda(1)

   call MPI_Init()
   call MPI_Comm_rank(MPI_COMM_WORLD, rank)
   allocate (x(merge(0, 5, rank == 2)), source=0d0)
   problem = inexip_create_empty()
   if (.not. inexip_set_problem(problem, size(x), x - 9, x + 9, 1, [-1d20], [-2d0], size(x), 0, 1, objective, constraints, &
                                gradient, jacobian)) error stop 'no problem'
   if (.not. inexip_set_communicator(problem, MPI_COMM_WORLD%mpi_val, 1)) error stop 'no communicator'
   if (.not. inexip_set_intermediate(problem, intermediate)) error stop 'no callback'
   if (.not. inexip_set_option(problem, 'print_level', 0)) error stop 'no option'

   call expect(0)
   if (abs(g(1) + 2) > 1d-6 .or. any(abs(4*(x - rank)**3 + 2*x + lambda(1)) > 1d-6)) error stop 'not the optimum'
   ! A shorter step gets round one failure, but not round a gradient that never comes back.
   first_failure = 4
   if (rank == 1) last_failure = 4
   call expect(0)
   if (abs(g(1) + 2) > 1d-6 .or. any(abs(4*(x - rank)**3 + 2*x + lambda(1)) > 1d-6)) error stop 'not the optimum'
   if (rank == 1) last_failure = huge(0)
   call expect(-13)
   last_failure = -1
   if (rank == 1) stopping_iteration = 2
   call expect(5)
   stopping_iteration = -1
   if (rank == 1) then
      if (.not. inexip_set_option(problem, 'max_wall_time', 1d-9)) error stop 'no option'
   end if
   call expect(-5)
   call inexip_free(problem)
   call MPI_Finalize()

contains

   subroutine expect(status)
      integer, intent(in) :: status
      integer :: found
      x = 0
      calls = 0
      found = inexip_solve(problem, x, g, f, lambda, user_data=c_null_ptr)
      if (found /= status) then
         print *, 'expected', status, 'found', found
         error stop 'another status'
      end if
   end subroutine
end program
