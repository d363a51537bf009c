! Heats a cube towards a wanted temperature, through the module inexip, once with direct and once with inexact steps:
!
!     minimize    1/2 integral of (y - wanted)^2 + cost u^2
!     subject to  -Laplace(y) + y^3 = u  inside the unit cube,  y = 0 on its faces,  0 <= u <= 60
!
! on SIZE^3 inner points of a grid. `make examples` builds it; run it as  build/heating_fortran [SIZE].
module heating_problem
   use inexip
   implicit none

   real(c_double), parameter :: cost = 1d-4

   ! The variables are the temperature y at each of the m points, and then the heating u at each.
   real(c_double) :: h
   real(c_double), allocatable :: wanted(:)
   ! The pairs of neighbouring points, in both directions.
   integer, allocatable :: point(:), neighbour(:)

contains

   subroutine build_grid(side)
      integer, intent(in) :: side
      integer :: i, axis, stride, place(3), links

      h = 1d0/(side + 1)
      allocate (wanted(side**3), point(6*side**2*(side - 1)), neighbour(6*side**2*(side - 1)))
      links = 0
      do i = 1, side**3
         place = mod((i - 1)/[1, side, side**2], side) + 1
         wanted(i) = 2*exp(-10*sum((h*place - [0.4d0, 0.5d0, 0.6d0])**2))
         do axis = 1, 3
            if (place(axis) == side) cycle
            stride = side**(axis - 1)
            point(links + 1:links + 2) = [i, i + stride]
            neighbour(links + 1:links + 2) = [i + stride, i]
            links = links + 2
         end do
      end do
   end subroutine

   logical(c_bool) function objective(n, x, new_x, f, user_data) bind(c)
      integer(c_int), value :: n
      real(c_double), intent(in) :: x(n)
      logical(c_bool), value :: new_x
      real(c_double), intent(out) :: f
      type(c_ptr), value :: user_data

      f = h**3/2*sum((x(:n/2) - wanted)**2 + cost*x(n/2 + 1:)**2)
      objective = .true.
   end function

   logical(c_bool) function gradient(n, x, new_x, df, user_data) bind(c)
      integer(c_int), value :: n
      real(c_double), intent(in) :: x(n)
      logical(c_bool), value :: new_x
      real(c_double), intent(out) :: df(n)
      type(c_ptr), value :: user_data

      df = h**3*[x(:n/2) - wanted, cost*x(n/2 + 1:)]
      gradient = .true.
   end function

   ! The seven-point stencil, times h^2.
   logical(c_bool) function constraints(n, x, new_x, m, g, user_data) bind(c)
      integer(c_int), value :: n, m
      real(c_double), intent(in) :: x(n)
      logical(c_bool), value :: new_x
      real(c_double), intent(out) :: g(m)
      type(c_ptr), value :: user_data
      integer :: k

      g = 6*x(:m) + h**2*(x(:m)**3 - x(m + 1:))
      do k = 1, size(point)
         g(point(k)) = g(point(k)) - x(neighbour(k))
      end do
      constraints = .true.
   end function

   ! The first call asks for the positions, and all later ones for the values.
   logical(c_bool) function jacobian(n, x, new_x, m, entries, rows, columns, values, user_data) bind(c)
      integer(c_int), value :: n, m, entries
      real(c_double), intent(in), optional :: x(n)
      logical(c_bool), value :: new_x
      integer(c_int), intent(out), optional :: rows(entries), columns(entries)
      real(c_double), intent(out), optional :: values(entries)
      type(c_ptr), value :: user_data
      integer :: i

      if (present(values)) then
         values(:m) = 6 + 3*h**2*x(:m)**2
         values(m + 1:n) = -h**2
         values(n + 1:) = -1
      else
         rows = [(i, i=1, m), (i, i=1, m), point]
         columns = [(i, i=1, n), neighbour]
      end if
      jacobian = .true.
   end function

   logical(c_bool) function hessian(n, x, new_x, obj_factor, m, lambda, new_lambda, entries, &
                                    rows, columns, values, user_data) bind(c)
      integer(c_int), value :: n, m, entries
      real(c_double), intent(in), optional :: x(n)
      logical(c_bool), value :: new_x, new_lambda
      real(c_double), value :: obj_factor
      real(c_double), intent(in) :: lambda(m)
      integer(c_int), intent(out), optional :: rows(entries), columns(entries)
      real(c_double), intent(out), optional :: values(entries)
      type(c_ptr), value :: user_data
      integer :: i

      if (present(values)) then
         values(:m) = obj_factor*h**3 + 6*h**2*lambda*x(:m)
         values(m + 1:) = obj_factor*h**3*cost
      else
         rows = [(i, i=1, n)]
         columns = rows
      end if
      hessian = .true.
   end function
end module

program heating
   use heating_problem
   implicit none
   integer :: side, m

   side = size_from_command_line()
   m = side**3
   call build_grid(side)
   call solve_with('no')
   call solve_with('yes')

contains

   integer function size_from_command_line() result(side)
      character(20) :: argument
      integer :: fault

      side = 20
      if (command_argument_count() == 0) return
      call get_command_argument(1, argument)
      read (argument, *, iostat=fault) side
      if (fault /= 0 .or. side < 1 .or. side > 500) stop 'usage: heating_fortran [SIZE], with SIZE from 1 to 500'
   end function

   subroutine solve_with(inexact_algorithm)
      character(*), intent(in) :: inexact_algorithm
      real(c_double), allocatable :: x(:), lower(:), upper(:), zero(:)
      real(c_double) :: f
      type(c_ptr) :: problem

      allocate (x(2*m), lower(2*m), zero(m), source=0d0)
      allocate (upper(2*m), source=60d0)
      lower(:m) = -1d20
      upper(:m) = 1d20
      problem = inexip_create(2*m, lower, upper, m, zero, zero, 2*m + size(point), 2*m, 1, &
                              objective, constraints, gradient, jacobian, hessian)
      call require(c_associated(problem))
      call require(inexip_set_option(problem, 'print_level', 0))
      ! The integral's weights h^3 would make the gradient tiny on a fine grid.
      call require(inexip_set_option(problem, 'obj_scaling_factor', 1/h**3))
      call require(inexip_set_option(problem, 'inexact_algorithm', inexact_algorithm))
      call require(inexip_solve(problem, x, f=f, user_data=c_null_ptr) == IP_SOLVE_SUCCEEDED)
      print '(a, a3, a, es13.6, 2(a, i0), a, f7.2)', 'inexact_algorithm=', inexact_algorithm, '  objective', f, &
         '  iterations ', nint(inexip_statistic(problem, 'iterations')), &
         '  Krylov iterations ', nint(inexip_statistic(problem, 'krylov_iterations')), &
         '  seconds', inexip_statistic(problem, 'wall_seconds')
      call inexip_free(problem)
   end subroutine

   subroutine require(success)
      logical, intent(in) :: success

      if (success) return
      print '(2a)', 'The solver failed. ', inexip_last_error()
      stop 1
   end subroutine
end program
