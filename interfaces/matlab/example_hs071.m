function [x, info, funcs, options] = example_hs071()
%EXAMPLE_HS071  Problem 71 of Hock and Schittkowski (1981):
%   minimize x1 x4 (x1 + x2 + x3) + x3 subject to prod(x) >= 25, sum(x.^2) = 40 and 1 <= x <= 5.
    funcs.objective = @(x) x(1) * x(4) * sum(x(1:3)) + x(3);
    funcs.gradient = @(x) x(1) * x(4) * [1; 1; 1; 0] + sum(x(1:3)) * [x(4); 0; 0; x(1)] + [0; 0; 1; 0];
    funcs.constraints = @(x) [prod(x); x' * x];
    funcs.jacobian = @(x) sparse([prod(x) ./ x'; 2 * x']);
    funcs.jacobianstructure = @() sparse(ones(2, 4));
    funcs.hessian = @hessian;
    funcs.hessianstructure = @() sparse(tril(ones(4)));

    options = struct('lb', ones(4, 1), 'ub', 5 * ones(4, 1), 'cl', [25; 40], 'cu', [Inf; 40]);
    options.ipopt.tol = 1e-9;
    [x, info] = ipopt([1; 5; 5; 1], funcs, options);
end

function H = hessian(x, sigma, lambda)
    of_f = zeros(4);
    of_f(:, 1) = [2 * x(4); x(4); x(4); x(1) + sum(x(1:3))];
    of_f(4, 2:3) = x(1);
    H = sparse(sigma * of_f + lambda(1) * tril(prod(x) ./ (x * x'), -1) + 2 * lambda(2) * eye(4));
end
