function [x, info] = ipopt(x0, funcs, options)
%IPOPT  Minimize f(x) subject to lb <= x <= ub and cl <= c(x) <= cu, with inexip.
%   [x, info] = ipopt(x0, funcs, options)
%
%   x0 is an array, or a cell array of arrays. The functions get x, and you get it back, in the same form.
%
%   funcs.objective(x), funcs.gradient(x)
%   funcs.constraints(x), funcs.jacobian(x), funcs.jacobianstructure()    if there are constraints
%   funcs.hessian(x, sigma, lambda), funcs.hessianstructure()             the lower triangle of the Hessian of
%       sigma * f + lambda' * c. Without them it is approximated.
%   funcs.iterfunc(iteration, f, state)                                   optional; returns false to stop
%
%   options.lb, .ub, .cl, .cu    the bounds; Inf is none
%   options.zl, .zu, .lambda     multipliers, for options.ipopt.warm_start_init_point = 'yes'
%   options.auxdata              if present, the last argument of every function
%   options.ipopt                the solver's options, by name
%
%   info has status (Ipopt's code: 0 is success), objective, zl, zu, lambda, iter, cpu and eval.
%   An error in one of your functions ends the solve, and is thrown again from here.
    narginchk(2, 3);
    if nargin < 3, options = struct(); end
    assert(isstruct(funcs) && isstruct(options), 'ipopt:input', 'funcs and options must be structures.');
    model.like = x0;
    model.extra = {};
    if isfield(options, 'auxdata'), model.extra = {options.auxdata}; end
    model.funcs = funcs;

    problem.x = flatten(x0);
    n = numel(problem.x);
    m = max(numel(field(options, 'cl', [])), numel(field(options, 'cu', [])));
    vectors = {'lb', n, -Inf; 'ub', n, Inf; 'cl', m, -Inf; 'cu', m, Inf; 'zl', n, 1; 'zu', n, 1; 'lambda', m, 0};
    for k = 1:size(vectors, 1)
        [name, count, default] = vectors{k, :};
        problem.(name) = sized(field(options, name, repmat(default, count, 1)), count, ['options.' name]);
    end

    settings = field(options, 'ipopt', struct());
    if ~isfield(funcs, 'hessian') && ~isfield(settings, 'hessian_approximation')
        settings.hessian_approximation = 'limited-memory';
    end
    [model.jacobian, model.hessian] = deal(sparse(m, n), sparse(n, n));
    needed = {'objective', 'gradient'};
    if m > 0, needed = [needed, {'constraints', 'jacobian', 'jacobianstructure'}]; end
    exact = ~strcmpi(field(settings, 'hessian_approximation', 'exact'), 'limited-memory');
    if exact, needed = [needed, {'hessian', 'hessianstructure'}]; end
    missing = needed(~isfield(funcs, needed));
    assert(isempty(missing), 'ipopt:input', 'funcs lacks %s.', strjoin(missing, ', '));
    if m > 0, model.jacobian = matrix(funcs.jacobianstructure(model.extra{:}), m, n, 'jacobianstructure'); end
    if exact, model.hessian = triangle(funcs.hessianstructure(model.extra{:}), n, 'hessianstructure'); end
    [problem.jacobian, model.jacobian] = positions(model.jacobian);
    [problem.hessian, model.hessian] = positions(model.hessian);
    [model.n, model.m] = deal(n, m);

    problem.options = as_text(settings);
    problem.watched = isfield(funcs, 'iterfunc');
    [x, info, failure] = inexip_mex(problem, @(varargin) evaluate(model, varargin{:}));
    if ~isempty(failure), rethrow(failure); end
    [x, info.zl, info.zu] = deal(unflatten(x, x0), unflatten(info.zl, x0), unflatten(info.zu, x0));
end

% What the MEX function calls. An error is returned, since it must not unwind through the solver.
function [values, failure] = evaluate(model, name, x, varargin)
    [values, failure] = deal([]);
    try
        f = model.funcs.(name);
        if strcmp(name, 'iterfunc')
            state = varargin{1};
            state.x = unflatten(x, model.like);
            values = sized(f(state.iter, state.objective, state, model.extra{:}), 1, 'The result of iterfunc');
            return
        end
        result = f(unflatten(x, model.like), varargin{:}, model.extra{:});
        switch name
            case 'objective', values = sized(result, 1, 'The objective');
            case 'gradient', values = sized(result, model.n, 'The gradient');
            case 'constraints', values = sized(result, model.m, 'The constraints');
            case 'jacobian', values = entries(matrix(result, model.m, model.n, name), model.jacobian, name);
            case 'hessian', values = entries(triangle(result, model.n, name), model.hessian, name);
        end
    catch caught
        failure = struct('message', caught.message, 'identifier', caught.identifier, 'stack', caught.stack);
    end
end

function value = field(record, name, default)
    value = default;
    if isfield(record, name) && ~isempty(record.(name)), value = record.(name); end
end

function column = flatten(value)
    if iscell(value)
        parts = cellfun(@flatten, value(:), 'UniformOutput', false);
        column = vertcat(zeros(0, 1), parts{:});
    else
        assert((isnumeric(value) || islogical(value)) && isreal(value), 'ipopt:input', 'Real numbers are needed.');
        column = full(double(value(:)));
    end
end

function value = unflatten(column, like)
    value = like;
    if ~iscell(like), value = reshape(column, size(like)); return, end
    last = 0;
    for k = 1:numel(like)
        count = numel(flatten(like{k}));
        value{k} = unflatten(column(last + (1:count)), like{k});
        last = last + count;
    end
end

function column = sized(value, count, what)
    column = flatten(value);
    if numel(column) ~= count
        error('ipopt:input', '%s must have %d entries, not %d.', what, count, numel(column));
    end
end

function value = matrix(value, m, n, name)
    if ~(isreal(value) && isequal(size(value), [m, n]))
        error('ipopt:input', 'funcs.%s must return a real %d by %d matrix.', name, m, n);
    end
end

% A whole symmetric matrix is taken too, but not its upper triangle alone.
function lower = triangle(value, n, name)
    lower = tril(matrix(value, n, n, name));
    if nnz(triu(value, 1)) > 0 && nnz(tril(value, -1)) == 0
        error('ipopt:input', 'funcs.%s must return the lower triangle.', name);
    end
end

% The rows and columns of the entries, and their places in column-major order.
function [pairs, places] = positions(pattern)
    [rows, columns] = find(pattern);
    pairs = [rows(:), columns(:)];
    places = rows(:) + size(pattern, 1) * (columns(:) - 1);
end

function values = entries(value, places, name)
    [rows, columns, nonzeros] = find(value);
    [known, at] = ismember(rows(:) + size(value, 1) * (columns(:) - 1), places);
    if ~all(known)
        k = find(~known, 1);
        error('ipopt:input', 'Entry (%d, %d) of funcs.%s is not in its structure.', rows(k), columns(k), name);
    end
    values = zeros(numel(places), 1);
    values(at) = nonzeros;
end

% Names and values in turn.
function texts = as_text(settings)
    texts = [fieldnames(settings), struct2cell(settings)]';
    for k = 2:2:numel(texts)
        if isnumeric(texts{k}), texts{k} = sprintf('%.17g', sized(texts{k}, 1, ['Option ' texts{k - 1}])); end
        if islogical(texts{k}), words = {'no', 'yes'}; texts{k} = words{1 + texts{k}}; end
        texts{k} = char(texts{k});
    end
end
