! Every Fortran 77 routine, with a handle of HANDLE_BYTES bytes:  minimize (x1 - 1)^2 + (x2 - 3)^2, x1 + x2 = 2, x >= 0.5.
! IDAT holds what the callbacks count and are told, and DAT the last x that they saw.
module shared
   implicit none
   integer, parameter :: iterates = 1, stop_at = 2, failing = 3
   ! A neighbour, to see that nothing is written beyond a short handle.
   integer(HANDLE_BYTES) :: handles(2) = [0, -1]
contains
   subroutine check(line, condition)
      integer, intent(in) :: line
      logical, intent(in) :: condition
      if (condition) return
      print *, 'The check failed on line', line
      stop 1
   end subroutine

   logical function near(values, wanted)
      double precision, intent(in) :: values(:), wanted(:)
      near = all(abs(values - wanted) < 1d-6)
   end function

   subroutine see(x, new_x, last)
      double precision :: x(2), last(2)
      integer :: new_x
      call check(__LINE__, new_x == merge(1, 0, any(abs(x - last) > 0)))
      last = x
   end subroutine
end module

#define CHECK(condition) call check(__LINE__, condition)

program routines
   use shared
   implicit none
   include 'IpReturnCodes.inc'
   integer(HANDLE_BYTES), external :: ipcreate
   integer, external :: ipsolve, ipaddstroption, ipaddnumoption, ipaddintoption, ipopenoutputfile, ipsetproblemscaling
   external ev_f, ev_g, ev_grad_f, ev_jac_g, ev_hess, iteration
   double precision :: x(2), g(1), f, lambda(1), z_l(2), z_u(2), dat(2)
   integer :: idat(3), bytes
   integer(HANDLE_BYTES) :: stale
   character(30) :: name = 'mu_strategy', text = 'adaptive', log = 'log'

   CHECK(create(-1) == 0)
   handles(1) = create(2)
   CHECK(ipaddintoption(handles(1), 'print_level', 0) == 0)
   CHECK(ipaddstroption(handles(1), name, text) == 0)
   CHECK(ipaddstroption(handles(1), name, text(1:5)) == 1)
   CHECK(ipaddnumoption(handles(1), 'tol', -1d0) == 1)
   CHECK(ipaddnumoption(handles(1), 'tol', 1d-9) == 0)
   CHECK(ipopenoutputfile(handles(1), log, 5) == 0)
   CHECK(ipaddstroption(handles(1), 'nlp_scaling_method', 'user-scaling') == 0)
   CHECK(ipsetproblemscaling(handles(1), 3d0, [2d0, 4d0], [5d0]) == 0)
   call ipsetcallback(handles(1), iteration)

   CHECK(solve(0, 0) == IP_SOLVE_SUCCEEDED)
   CHECK(near([x, g, f, lambda, z_l, z_u], [0.5d0, 1.5d0, 2d0, 2.5d0, 3d0, 2d0, 0d0, 0d0, 0d0]))
   inquire (file='log', size=bytes)
   CHECK(idat(iterates) > 2 .and. bytes > 1000)
   CHECK(solve(2, 0) == IP_USER_REQUESTED_STOP)
   CHECK(solve(0, 256) == IP_INVALID_NUMBER_DETECTED)
   call ipunsetcallback(handles(1))
   CHECK(solve(2, 0) == IP_SOLVE_SUCCEEDED)

   stale = handles(1)
   call ipfree(handles(1))
   CHECK(all(handles == [0, -1]))
   call ipfree(handles(1))
   CHECK(solve(0, 0) == IP_INVALID_PROBLEM_DEFINITION)
   CHECK(ipaddintoption(stale, 'max_iter', 1) == 1)

contains
   integer(HANDLE_BYTES) function create(n)
      integer, intent(in) :: n
      create = ipcreate(n, [0.5d0, 0.5d0], [1d20, 1d20], 1, [2d0], [2d0], 2, 2, 1, &
                        ev_f, ev_g, ev_grad_f, ev_jac_g, ev_hess)
   end function

   integer function solve(last_iterate, error)
      integer, intent(in) :: last_iterate, error
      x = 4
      dat = -1
      idat = [0, last_iterate, error]
      solve = ipsolve(handles(1), x, g, f, lambda, z_l, z_u, idat, dat)
   end function
end program

subroutine ev_f(n, x, new_x, f, idat, dat, ierr)
   use shared
   integer :: n, new_x, idat(3), ierr
   double precision :: x(n), f, dat(2)
   call see(x, new_x, dat)
   CHECK(ierr == 0)
   f = sum((x - [1, 3])**2)
   ierr = idat(failing)
end subroutine

subroutine ev_grad_f(n, x, new_x, gradient, idat, dat, ierr)
   use shared
   integer :: n, new_x, idat(3), ierr
   double precision :: x(n), gradient(n), dat(2)
   call see(x, new_x, dat)
   gradient = 2*(x - [1, 3])
end subroutine

subroutine ev_g(n, x, new_x, m, g, idat, dat, ierr)
   use shared
   integer :: n, new_x, m, idat(3), ierr
   double precision :: x(n), g(m), dat(2)
   call see(x, new_x, dat)
   g = sum(x)
end subroutine

subroutine ev_jac_g(task, n, x, new_x, m, nz, rows, columns, values, idat, dat, ierr)
   use shared
   integer :: task, n, new_x, m, nz, rows(nz), columns(nz), idat(3), ierr
   double precision :: x(n), values(nz), dat(2)
   if (task == 0) then
      rows = 1
      columns = [1, 2]
   else
      call see(x, new_x, dat)
      values = 1
   end if
end subroutine

subroutine ev_hess(task, n, x, new_x, factor, m, lambda, new_lambda, nz, rows, columns, values, idat, dat, ierr)
   use shared
   integer :: task, n, new_x, m, new_lambda, nz, rows(nz), columns(nz), idat(3), ierr
   double precision :: x(n), factor, lambda(m), values(nz), dat(2)
   if (task == 0) then
      rows = [1, 2]
      columns = rows
   else
      call see(x, new_x, dat)
      values = 2*factor
   end if
end subroutine

subroutine iteration(mode, count, f, inf_pr, inf_du, mu, norm, shift, alpha_du, alpha_pr, trials, idat, dat, istop)
   use shared
   integer :: mode, count, trials, idat(3), istop
   double precision :: f, inf_pr, inf_du, mu, norm, shift, alpha_du, alpha_pr, dat(2)
   double precision :: x(2), scaled(2), z_l(2), z_u(2), g(1), lambda(1), skipped(2), products(2), gradient(2)
   integer, external :: ipgetcurriterate, ipgetcurrviolations
   CHECK(count == idat(iterates) .and. mode == 0 .and. istop == 0)
   skipped = 7
   CHECK(ipgetcurriterate(handles(1), 0, 1, 1, 1, 1, 2, x, z_l, z_u, 1, g, lambda) == 0)
   CHECK(ipgetcurriterate(handles(1), 1, 1, 0, 0, 0, 2, scaled, skipped, skipped, 1, skipped, skipped) == 0)
   CHECK(near([f, g, scaled], [sum((x - [1, 3])**2), sum(x), [2, 4]*x]))
   CHECK(ipgetcurrviolations(handles(1), 0, 0, 1, 1, 1, 2, skipped, skipped, products, z_u, gradient, 1, g, scaled) == 0)
   CHECK(near([products, gradient, g], [(x - 0.5d0)*z_l, 2*(x - [1, 3]) + lambda(1) - z_l, abs(sum(x) - 2)]))
   CHECK(near(skipped, [7d0, 7d0]))
   idat(iterates) = count + 1
   if (idat(iterates) == idat(stop_at)) istop = 1
end subroutine
