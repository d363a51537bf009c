function test_mex()
%TEST_MEX  Checks ipopt.m, which must be built and on the path.
    log = evalc('[x, info, funcs, options] = example_hs071();');
    assert(~isempty(strfind(log, 'EXIT: Optimal Solution Found.')));
    assert(info.status == 0 && abs(info.objective - 17.0140173) < 1e-6 && info.eval.hessian >= info.iter);
    assert(norm(funcs.gradient(x) + funcs.jacobian(x)' * info.lambda - info.zl + info.zu) < 1e-7);
    options.ipopt.print_level = 0;
    x0 = [1; 5; 5; 1];

    warm = options;
    [warm.zl, warm.zu, warm.lambda] = deal(info.zl, info.zu, info.lambda);
    warm.ipopt.warm_start_init_point = true;
    [~, again] = ipopt(x, funcs, warm);
    assert(again.status == 0 && again.iter < info.iter);

    [approximate, again] = ipopt(x0, rmfield(funcs, 'hessian'), options);
    assert(again.eval.hessian == 0 && norm(approximate - x) < 1e-6);

    [last, again] = ipopt(x0, setfield(funcs, 'iterfunc', @(k, f, state) k < 2 && numel(state.x) == 4), options);
    assert(again.status == 5 && again.iter == 2 && norm(last - x0) > 0);

    distance.objective = @(x, target) sum(sum((x{1} - target).^2)) + (x{2} - 7)^2;
    distance.gradient = @(x, target) {2 * (x{1} - target), 2 * (x{2} - 7)};
    cells = ipopt({zeros(2), 0}, distance, struct('auxdata', [1 2; 3 4], 'ipopt', options.ipopt));
    assert(norm(cells{1} - [1 2; 3 4]) < 1e-6 && abs(cells{2} - 7) < 1e-6);

    aimed = struct('objective', @(x, target) (x - target)^2, 'gradient', @(x, target) 2 * (x - target));
    extra = struct('auxdata', 3, 'ipopt', options.ipopt);
    assert(abs(ipopt_auxdata(0, aimed, extra) - 3) < 1e-6 && norm(ipopt_auxdata(x0, funcs, options) - x) < 1e-9);
    for watch = {@(k, f, target) k + 2 < target, @(k, f, state, target) state.iter + 2 < target}
        [~, again] = ipopt_auxdata(0, setfield(aimed, 'iterfunc', watch{1}), extra);
        assert(again.status == 5 && again.iter == 1);
    end

    for name = [fieldnames(funcs)', {'iterfunc'}]
        fails(@() ipopt(x0, setfield(funcs, name{1}, @explode), options), 'mine:own', 'My own 100% error.');
    end
    fails(@() ipopt(x0, setfield(funcs, 'gradient', @(x) [1; 2]), options), 'ipopt:input', '4 entries, not 2');
    fails(@() ipopt(x0, setfield(funcs, 'hessianstructure', @() speye(4)), options), 'ipopt:input', 'Entry (2, 1)');
    fails(@() ipopt(x0, rmfield(funcs, 'jacobian'), options), 'ipopt:input', 'lacks jacobian');
    fails(@() ipopt(x0, funcs, setfield(options, 'lb', 1)), 'ipopt:input', 'options.lb');
    fails(@() ipopt(x0, funcs, setfield(options, 'ipopt', struct('print_level', 0, 'toll', 1))), 'ipopt:option', 'toll');
    errors_leak_nothing(options.ipopt);
    disp('The MEX function passed.');
end

function varargout = explode(varargin)
    error('mine:own', 'My own 100%% error.');
end

function fails(call, identifier, words)
    try
        call();
    catch caught
        assert(strcmp(caught.identifier, identifier) && ~isempty(strfind(caught.message, words)), caught.message);
        return
    end
    error('No error was thrown.');
end

% One vector kept by each failed solve would add 40 MB.
function errors_leak_nothing(settings)
    funcs = struct('objective', @explode, 'gradient', @(x) x);
    for k = 1:55
        fails(@() ipopt(ones(1e5, 1), funcs, struct('ipopt', settings)), 'mine:own', 'error');
        pages = sscanf(fileread('/proc/self/statm'), '%d');
        if k == 5, before = pages(1); end
    end
    assert((pages(1) - before) * 4096 < 15e6);
end
