function [x, info] = ipopt_auxdata(x0, funcs, options)
%IPOPT_AUXDATA  ipopt, under the name that programs with options.auxdata call.
%   As with Ipopt's function of this name, funcs.iterfunc then takes (iteration, f, auxdata), unless it is declared
%   with a fourth argument: (iteration, f, state, auxdata).
    narginchk(2, 3);
    if nargin < 3, options = struct(); end
    if isfield(options, 'auxdata') && isfield(funcs, 'iterfunc') && feval('nargin', funcs.iterfunc) < 4
        watch = funcs.iterfunc;
        funcs.iterfunc = @(iteration, f, ~, auxdata) watch(iteration, f, auxdata);
    end
    [x, info] = ipopt(x0, funcs, options);
end
