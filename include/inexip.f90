! The C interface of inexip for modern Fortran. Compile this file with your program; inexip.h describes each
! function. Callbacks are bind(c) functions with the interfaces below, and return .true. when they succeed.
! An optional argument that is left out is C's null pointer.
module inexip
   use, intrinsic :: iso_c_binding
   implicit none
   public
   private :: set_text, set_number, set_integer

   include 'IpReturnCodes.inc'

   abstract interface
      logical(c_bool) function inexip_objective(n, x, new_x, f, user_data) bind(c)
         import
         integer(c_int), value :: n
         real(c_double), intent(in) :: x(n)
         logical(c_bool), value :: new_x
         real(c_double), intent(out) :: f
         type(c_ptr), value :: user_data
      end function

      logical(c_bool) function inexip_gradient(n, x, new_x, gradient, user_data) bind(c)
         import
         integer(c_int), value :: n
         real(c_double), intent(in) :: x(n)
         logical(c_bool), value :: new_x
         real(c_double), intent(out) :: gradient(n)
         type(c_ptr), value :: user_data
      end function

      logical(c_bool) function inexip_constraints(n, x, new_x, m, g, user_data) bind(c)
         import
         integer(c_int), value :: n, m
         real(c_double), intent(in) :: x(n)
         logical(c_bool), value :: new_x
         real(c_double), intent(out) :: g(m)
         type(c_ptr), value :: user_data
      end function

      ! Either rows and columns are present, or x and values are.
      logical(c_bool) function inexip_jacobian(n, x, new_x, m, entries, rows, columns, values, user_data) bind(c)
         import
         integer(c_int), value :: n, m, entries
         real(c_double), intent(in), optional :: x(n)
         logical(c_bool), value :: new_x
         integer(c_int), intent(out), optional :: rows(entries), columns(entries)
         real(c_double), intent(out), optional :: values(entries)
         type(c_ptr), value :: user_data
      end function

      logical(c_bool) function inexip_hessian(n, x, new_x, obj_factor, m, lambda, new_lambda, entries, &
                                              rows, columns, values, user_data) bind(c)
         import
         integer(c_int), value :: n, m, entries
         real(c_double), intent(in), optional :: x(n)
         logical(c_bool), value :: new_x, new_lambda
         real(c_double), value :: obj_factor
         real(c_double), intent(in) :: lambda(m)
         integer(c_int), intent(out), optional :: rows(entries), columns(entries)
         real(c_double), intent(out), optional :: values(entries)
         type(c_ptr), value :: user_data
      end function

      logical(c_bool) function inexip_intermediate(mode, iteration, f, inf_pr, inf_du, mu, step_norm, &
                                                   regularization, alpha_du, alpha_pr, trials, user_data) bind(c)
         import
         integer(c_int), value :: mode, iteration, trials
         real(c_double), value :: f, inf_pr, inf_du, mu, step_norm, regularization, alpha_du, alpha_pr
         type(c_ptr), value :: user_data
      end function

      logical(c_bool) function inexip_jacobian_product(n, x, new_x, m, vector, product, user_data) bind(c)
         import
         integer(c_int), value :: n, m
         real(c_double), intent(in) :: x(n), vector(*)
         logical(c_bool), value :: new_x
         real(c_double), intent(out) :: product(*)
         type(c_ptr), value :: user_data
      end function

      logical(c_bool) function inexip_hessian_product(n, x, new_x, obj_factor, m, lambda, new_lambda, &
                                                      vector, product, user_data) bind(c)
         import
         integer(c_int), value :: n, m
         real(c_double), intent(in) :: x(n), lambda(m), vector(n)
         logical(c_bool), value :: new_x, new_lambda
         real(c_double), value :: obj_factor
         real(c_double), intent(out) :: product(n)
         type(c_ptr), value :: user_data
      end function

      logical(c_bool) function inexip_preconditioner_setup(n, x, new_x, obj_factor, m, lambda, barrier, &
                                                           regularization, constraint_diagonal, user_data) bind(c)
         import
         integer(c_int), value :: n, m
         real(c_double), intent(in) :: x(n), lambda(m), barrier(n), constraint_diagonal(m)
         logical(c_bool), value :: new_x
         real(c_double), value :: obj_factor, regularization
         type(c_ptr), value :: user_data
      end function

      logical(c_bool) function inexip_preconditioner_apply(n, m, residual, solution, user_data) bind(c)
         import
         integer(c_int), value :: n, m
         real(c_double), intent(in) :: residual(n + m)
         real(c_double), intent(out) :: solution(n + m)
         type(c_ptr), value :: user_data
      end function

      logical(c_bool) function inexip_all_reduce(values, count, is_maximum, all_reduce_data) bind(c)
         import
         integer(c_int), value :: count, is_maximum
         real(c_double), intent(inout) :: values(count)
         type(c_ptr), value :: all_reduce_data
      end function

      ! inexip_string(text) is the text as a Fortran string.
      subroutine inexip_log(level, text, log_data) bind(c)
         import
         integer(c_int), value :: level
         type(c_ptr), value :: text, log_data
      end subroutine
   end interface

   interface
      type(c_ptr) function inexip_create(n, x_l, x_u, m, g_l, g_u, jacobian_entries, hessian_entries, index_style, &
                                         objective, constraints, gradient, jacobian, hessian) &
         bind(c, name='CreateIpoptProblem')
         import
         integer(c_int), value :: n, m, jacobian_entries, hessian_entries, index_style
         real(c_double), intent(in) :: x_l(n), x_u(n), g_l(m), g_u(m)
         procedure(inexip_objective) :: objective
         procedure(inexip_gradient) :: gradient
         procedure(inexip_constraints), optional :: constraints
         procedure(inexip_jacobian), optional :: jacobian
         procedure(inexip_hessian), optional :: hessian
      end function

      ! These two together take the place of inexip_create where n may be 0.
      type(c_ptr) function inexip_create_empty() bind(c, name='InexipCreateEmptyProblem')
         import
      end function

      logical(c_bool) function inexip_set_problem(problem, n, x_l, x_u, m, g_l, g_u, jacobian_entries, hessian_entries, &
                                                  index_style, objective, constraints, gradient, jacobian, hessian) &
         bind(c, name='InexipSetProblem')
         import
         type(c_ptr), value :: problem
         integer(c_int), value :: n, m, jacobian_entries, hessian_entries, index_style
         real(c_double), intent(in) :: x_l(n), x_u(n), g_l(m), g_u(m)
         procedure(inexip_objective) :: objective
         procedure(inexip_gradient) :: gradient
         procedure(inexip_constraints), optional :: constraints
         procedure(inexip_jacobian), optional :: jacobian
         procedure(inexip_hessian), optional :: hessian
      end function

      logical(c_bool) function inexip_set_distribution(problem, rank, ranks, shared_constraints, all_reduce, &
                                                       all_reduce_data) bind(c, name='InexipSetDistribution')
         import
         type(c_ptr), value :: problem, all_reduce_data
         integer(c_int), value :: rank, ranks, shared_constraints
         procedure(inexip_all_reduce), optional :: all_reduce
      end function

      subroutine inexip_free(problem) bind(c, name='FreeIpoptProblem')
         import
         type(c_ptr), value :: problem
      end subroutine

      integer(c_int) function inexip_solve(problem, x, g, f, lambda, z_l, z_u, user_data) bind(c, name='IpoptSolve')
         import
         type(c_ptr), value :: problem, user_data
         real(c_double), intent(inout) :: x(*)
         real(c_double), intent(inout), optional :: g(*), f, lambda(*), z_l(*), z_u(*)
      end function

      logical(c_bool) function inexip_set_scaling(problem, objective, variables, constraints) &
         bind(c, name='SetIpoptProblemScaling')
         import
         type(c_ptr), value :: problem
         real(c_double), value :: objective
         real(c_double), intent(in), optional :: variables(*), constraints(*)
      end function

      logical(c_bool) function inexip_set_intermediate(problem, callback) bind(c, name='SetIntermediateCallback')
         import
         type(c_ptr), value :: problem
         procedure(inexip_intermediate), optional :: callback
      end function

      logical(c_bool) function inexip_current_iterate(problem, scaled, n, x, z_l, z_u, m, g, lambda) &
         bind(c, name='GetIpoptCurrentIterate')
         import
         type(c_ptr), value :: problem
         logical(c_bool), value :: scaled
         integer(c_int), value :: n, m
         real(c_double), intent(out), optional :: x(n), z_l(n), z_u(n), g(m), lambda(m)
      end function

      logical(c_bool) function inexip_current_violations(problem, scaled, n, x_l_violation, x_u_violation, &
                                                         compl_x_l, compl_x_u, grad_lag_x, m, g_violation, compl_g) &
         bind(c, name='GetIpoptCurrentViolations')
         import
         type(c_ptr), value :: problem
         logical(c_bool), value :: scaled
         integer(c_int), value :: n, m
         real(c_double), intent(out), optional :: x_l_violation(n), x_u_violation(n), compl_x_l(n), compl_x_u(n), &
                                                  grad_lag_x(n), g_violation(m), compl_g(m)
      end function

      logical(c_bool) function inexip_set_jacobian_products(problem, product, transpose_product) &
         bind(c, name='InexipSetJacobianProducts')
         import
         type(c_ptr), value :: problem
         procedure(inexip_jacobian_product), optional :: product, transpose_product
      end function

      logical(c_bool) function inexip_set_hessian_product(problem, product) bind(c, name='InexipSetHessianProduct')
         import
         type(c_ptr), value :: problem
         procedure(inexip_hessian_product), optional :: product
      end function

      logical(c_bool) function inexip_set_preconditioner(problem, setup, apply) bind(c, name='InexipSetPreconditioner')
         import
         type(c_ptr), value :: problem
         procedure(inexip_preconditioner_setup), optional :: setup
         procedure(inexip_preconditioner_apply), optional :: apply
      end function

      logical(c_bool) function inexip_set_near_null_space(problem, count, vectors) &
         bind(c, name='InexipSetNearNullSpace')
         import
         type(c_ptr), value :: problem
         integer(c_int), value :: count
         real(c_double), intent(in) :: vectors(*)
      end function

      logical(c_bool) function inexip_set_states(problem, count, states) bind(c, name='InexipSetStates')
         import
         type(c_ptr), value :: problem
         integer(c_int), value :: count
         integer(c_int), intent(in) :: states(*)
      end function

      logical(c_bool) function inexip_set_log(problem, callback, print_level, log_data) &
         bind(c, name='InexipSetLogCallback')
         import
         type(c_ptr), value :: problem, log_data
         procedure(inexip_log), optional :: callback
         integer(c_int), value :: print_level
      end function
   end interface

   ! Returns whether the option was accepted.
   interface inexip_set_option
      module procedure set_text, set_number, set_integer
   end interface

contains

   logical function set_text(problem, name, value)
      type(c_ptr), intent(in) :: problem
      character(*), intent(in) :: name, value
      interface
         logical(c_bool) function add_text(problem, name, value) bind(c, name='AddIpoptStrOption')
            import
            type(c_ptr), value :: problem
            character(kind=c_char), intent(in) :: name(*), value(*)
         end function
      end interface
      set_text = add_text(problem, trim(name)//c_null_char, trim(value)//c_null_char)
   end function

   logical function set_number(problem, name, value)
      type(c_ptr), intent(in) :: problem
      character(*), intent(in) :: name
      real(c_double), intent(in) :: value
      interface
         logical(c_bool) function add_number(problem, name, value) bind(c, name='AddIpoptNumOption')
            import
            type(c_ptr), value :: problem
            character(kind=c_char), intent(in) :: name(*)
            real(c_double), value :: value
         end function
      end interface
      set_number = add_number(problem, trim(name)//c_null_char, value)
   end function

   logical function set_integer(problem, name, value)
      type(c_ptr), intent(in) :: problem
      character(*), intent(in) :: name
      integer(c_int), intent(in) :: value
      set_integer = set_number(problem, name, real(value, c_double))
   end function

   ! A statistic of the last solve; NaN if there is none of that name.
   real(c_double) function inexip_statistic(problem, name) result(value)
      use, intrinsic :: ieee_arithmetic, only: ieee_value, ieee_quiet_nan
      type(c_ptr), intent(in) :: problem
      character(*), intent(in) :: name
      interface
         logical(c_bool) function get(problem, name, value) bind(c, name='InexipGetStatistic')
            import
            type(c_ptr), value :: problem
            character(kind=c_char), intent(in) :: name(*)
            real(c_double), intent(out) :: value
         end function
      end interface
      if (.not. get(problem, trim(name)//c_null_char, value)) value = ieee_value(value, ieee_quiet_nan)
   end function

   function inexip_last_error() result(message)
      character(:), allocatable :: message
      interface
         type(c_ptr) function last_error() bind(c, name='InexipGetLastError')
            import
         end function
      end interface
      message = inexip_string(last_error())
   end function

   function inexip_string(text) result(string)
      type(c_ptr), intent(in) :: text
      character(:), allocatable :: string
      character(kind=c_char), pointer :: letters(:)
      interface
         integer(c_size_t) function strlen(text) bind(c)
            import
            type(c_ptr), value :: text
         end function
      end interface
      call c_f_pointer(text, letters, [strlen(text)])
      allocate (character(size(letters)) :: string)
      string = transfer(letters, string)
   end function
end module
