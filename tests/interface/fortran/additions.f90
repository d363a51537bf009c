! The module's additions, on a matrix-free problem:  minimize x1^2 + x2^2  subject to  x1 + x2 = 2.
module callbacks
   use inexip
   implicit none
   integer :: setups = 0, iterates = 0
   logical :: saw_exit = .false.
contains
   logical(c_bool) function objective(n, x, new_x, f, user_data) bind(c)
      integer(c_int), value :: n
      real(c_double), intent(in) :: x(n)
      logical(c_bool), value :: new_x
      real(c_double), intent(out) :: f
      type(c_ptr), value :: user_data
      f = sum(x**2)
      objective = .true.
   end function

   logical(c_bool) function gradient(n, x, new_x, df, user_data) bind(c)
      integer(c_int), value :: n
      real(c_double), intent(in) :: x(n)
      logical(c_bool), value :: new_x
      real(c_double), intent(out) :: df(n)
      type(c_ptr), value :: user_data
      df = 2*x
      gradient = .true.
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

   logical(c_bool) function add(n, x, new_x, m, vector, product, user_data) bind(c)
      integer(c_int), value :: n, m
      real(c_double), intent(in) :: x(n), vector(*)
      logical(c_bool), value :: new_x
      real(c_double), intent(out) :: product(*)
      type(c_ptr), value :: user_data
      product(1) = sum(vector(:n))
      add = .true.
   end function

   logical(c_bool) function copy(n, x, new_x, m, vector, product, user_data) bind(c)
      integer(c_int), value :: n, m
      real(c_double), intent(in) :: x(n), vector(*)
      logical(c_bool), value :: new_x
      real(c_double), intent(out) :: product(*)
      type(c_ptr), value :: user_data
      product(:n) = vector(1)
      copy = .true.
   end function

   logical(c_bool) function curve(n, x, new_x, obj_factor, m, lambda, new_lambda, vector, product, user_data) bind(c)
      integer(c_int), value :: n, m
      real(c_double), intent(in) :: x(n), lambda(m), vector(n)
      logical(c_bool), value :: new_x, new_lambda
      real(c_double), value :: obj_factor
      real(c_double), intent(out) :: product(n)
      type(c_ptr), value :: user_data
      product = 2*obj_factor*vector
      curve = .true.
   end function

   logical(c_bool) function set_up(n, x, new_x, obj_factor, m, lambda, barrier, shift, diagonal, user_data) bind(c)
      integer(c_int), value :: n, m
      real(c_double), intent(in) :: x(n), lambda(m), barrier(n), diagonal(m)
      logical(c_bool), value :: new_x
      real(c_double), value :: obj_factor, shift
      type(c_ptr), value :: user_data
      setups = setups + 1
      set_up = n == 2 .and. m == 1 .and. all([barrier, diagonal, shift] >= 0)
   end function

   logical(c_bool) function apply(n, m, residual, solution, user_data) bind(c)
      integer(c_int), value :: n, m
      real(c_double), intent(in) :: residual(n + m)
      real(c_double), intent(out) :: solution(n + m)
      type(c_ptr), value :: user_data
      solution = residual
      apply = .true.
   end function

   logical(c_bool) function watch(mode, iteration, f, inf_pr, inf_du, mu, norm, shift, dual, primal, trials, problem) bind(c)
      integer(c_int), value :: mode, iteration, trials
      real(c_double), value :: f, inf_pr, inf_du, mu, norm, shift, dual, primal
      type(c_ptr), value :: problem
      real(c_double) :: x(2), violation(1)
      if (.not. inexip_current_iterate(problem, .false._c_bool, 2, x, m=1)) stop 1
      if (.not. inexip_current_violations(problem, .false._c_bool, 2, m=1, g_violation=violation)) stop 2
      iterates = iteration + 1
      watch = abs(f - sum(x**2)) + abs(violation(1) - abs(sum(x) - 2)) < 1d-12
   end function

   subroutine listen(level, text, log_data) bind(c)
      integer(c_int), value :: level
      type(c_ptr), value :: text, log_data
      if (index(inexip_string(text), 'EXIT: Optimal') > 0) saw_exit = .true.
   end subroutine
end module

program additions
   use callbacks
   implicit none
   type(c_ptr) :: problem
   real(c_double) :: x(2) = [5, -1], far(2) = 1d20

   problem = inexip_create(2, -far, far, 1, [2d0], [2d0], 0, 0, 1, objective, constraints, gradient)
   if (.not. inexip_set_option(problem, 'print_level', 0)) stop 3
   if (inexip_set_option(problem, 'toll', 1d-9)) stop 4
   if (index(inexip_last_error(), '"tol"') == 0) stop 5
   if (.not. inexip_set_jacobian_products(problem, add, copy)) stop 6
   if (.not. inexip_set_hessian_product(problem, curve)) stop 7
   if (.not. inexip_set_preconditioner(problem, set_up, apply)) stop 8
   if (.not. inexip_set_intermediate(problem, watch)) stop 9
   if (.not. inexip_set_log(problem, listen, 3, c_null_ptr)) stop 10
   if (.not. inexip_set_scaling(problem, 1d0, constraints=[2d0])) stop 11
   if (inexip_solve(problem, x, user_data=problem) /= IP_SOLVE_SUCCEEDED) stop 12
   if (any(abs(x - 1) > 1d-7) .or. setups == 0 .or. .not. saw_exit) stop 13
   if (nint(inexip_statistic(problem, 'iterations')) /= iterates - 1) stop 14
   call inexip_free(problem)
end program
