C     A first problem, number 71 of Hock and Schittkowski (1981),
C     through Ipopt's Fortran 77 routines:
C
C       minimize    x1 x4 (x1 + x2 + x3) + x3
C       subject to  x1 x2 x3 x4 >= 25
C                   x1**2 + x2**2 + x3**2 + x4**2 = 40
C                   1 <= x1, x2, x3, x4 <= 5
C
C     From the project's root:
C
C       cargo build --release
C       gfortran fortran-examples/hs071.f -Iinclude \
C           -Ltarget/release -linexip -o hs071
C       LD_LIBRARY_PATH=target/release ./hs071
C
      PROGRAM HS071
      IMPLICIT NONE
      INCLUDE 'IpReturnCodes.inc'
      INTEGER N, M, NJAC, NHESS, FIRST
      PARAMETER (N = 4, M = 2, NJAC = 8, NHESS = 10, FIRST = 1)
      DOUBLE PRECISION X(N), XL(N), XU(N), ZL(N), ZU(N)
      DOUBLE PRECISION G(M), GL(M), GU(M), LAMBDA(M), F, DAT(1)
      INTEGER IDAT(1), STATUS
      INTEGER*8 HANDLE, IPCREATE
      INTEGER IPSOLVE, IPADDNUMOPTION, IPADDSTROPTION
      EXTERNAL OBJECT, GRAD, CONSTR, JACOB, HESS
C     A bound of magnitude 1D19 or more is absent, and equal sides make
C     an equation.
      DATA XL /4*1D0/, XU /4*5D0/, GL /25D0, 40D0/, GU /1D20, 40D0/
      DATA X /1D0, 5D0, 5D0, 1D0/

      HANDLE = IPCREATE(N, XL, XU, M, GL, GU, NJAC, NHESS, FIRST,
     &                  OBJECT, CONSTR, GRAD, JACOB, HESS)
      IF (HANDLE .EQ. 0) STOP 1

C     These functions return 0 on success. The derivative test is worth
C     its time whenever you write new derivatives.
      IF (IPADDNUMOPTION(HANDLE, 'tol', 1D-9) .NE. 0) STOP 1
      IF (IPADDSTROPTION(HANDLE, 'derivative_test', 'second-order')
     &    .NE. 0) STOP 1

C     X holds the start, and then the solution. IDAT and DAT are yours,
C     and reach every callback unchanged.
      STATUS = IPSOLVE(HANDLE, X, G, F, LAMBDA, ZL, ZU, IDAT, DAT)
      CALL IPFREE(HANDLE)
      IF (STATUS .NE. IP_SOLVE_SUCCEEDED) STOP 1
      WRITE (*, '(/A, F10.6)') 'f =', F
      WRITE (*, '(A, 4F9.6)') 'x =', X
      END

C     A callback sets IERR to 1 where its function is not defined; the
C     solver then tries a shorter step. NEWX is 0 when the previous
C     callback had the same X.
      SUBROUTINE OBJECT(N, X, NEWX, F, IDAT, DAT, IERR)
      IMPLICIT NONE
      INTEGER N, NEWX, IDAT(*), IERR
      DOUBLE PRECISION X(N), F, DAT(*)
      F = X(1)*X(4)*SUM(X(1:3)) + X(3)
      END

      SUBROUTINE GRAD(N, X, NEWX, DF, IDAT, DAT, IERR)
      IMPLICIT NONE
      INTEGER N, NEWX, IDAT(*), IERR
      DOUBLE PRECISION X(N), DF(N), DAT(*)
      DF(1) = X(4)*(SUM(X(1:3)) + X(1))
      DF(2) = X(1)*X(4)
      DF(3) = X(1)*X(4) + 1
      DF(4) = X(1)*SUM(X(1:3))
      END

      SUBROUTINE CONSTR(N, X, NEWX, M, G, IDAT, DAT, IERR)
      IMPLICIT NONE
      INTEGER N, NEWX, M, IDAT(*), IERR
      DOUBLE PRECISION X(N), G(M), DAT(*)
      G(1) = PRODUCT(X)
      G(2) = SUM(X**2)
      END

C     A sparse matrix is asked for in two ways: once for the positions
C     of its entries (TASK 0, when X and VAL must not be touched), and
C     from then on for their values, in the same order. Dividing by X is
C     safe, since callbacks see only points within the bounds.
      SUBROUTINE JACOB(TASK, N, X, NEWX, M, NZ, IROW, JCOL, VAL,
     &                 IDAT, DAT, IERR)
      IMPLICIT NONE
      INTEGER TASK, N, NEWX, M, NZ, IROW(N, M), JCOL(N, M), IDAT(*)
      INTEGER IERR, J
      DOUBLE PRECISION X(N), VAL(N, M), DAT(*)
      DO J = 1, N
         IF (TASK .EQ. 0) THEN
            IROW(J, :) = (/1, 2/)
            JCOL(J, :) = J
         ELSE
            VAL(J, 1) = PRODUCT(X)/X(J)
            VAL(J, 2) = 2*X(J)
         END IF
      END DO
      END

C     One triangle of the Hessian of FACTOR*f + LAM(1)*g1 + LAM(2)*g2.
      SUBROUTINE HESS(TASK, N, X, NEWX, FACTOR, M, LAM, NEWLAM, NZ,
     &                IROW, JCOL, VAL, IDAT, DAT, IERR)
      IMPLICIT NONE
      INTEGER TASK, N, NEWX, M, NEWLAM, NZ, IROW(NZ), JCOL(NZ), IDAT(*)
      INTEGER IERR, I, J, K
      DOUBLE PRECISION X(N), FACTOR, LAM(M), VAL(NZ), DAT(*)
      IF (TASK .EQ. 1) THEN
         VAL = FACTOR*(/2*X(4), X(4), 0D0, X(4), 0D0, 0D0,
     &                  SUM(X(1:3)) + X(1), X(1), X(1), 0D0/)
      END IF
      K = 0
      DO I = 1, N
         DO J = 1, I
            K = K + 1
            IF (TASK .EQ. 0) THEN
               IROW(K) = I
               JCOL(K) = J
            ELSE IF (I .EQ. J) THEN
               VAL(K) = VAL(K) + 2*LAM(2)
            ELSE
               VAL(K) = VAL(K) + LAM(1)*PRODUCT(X)/(X(I)*X(J))
            END IF
         END DO
      END DO
      END
