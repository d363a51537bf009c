# The library as Julia calls it: errors that jump out of callbacks, and tasks on several threads.

using Test

const inexip = "libinexip"
const Numbers = Ptr{Cdouble}
const Indices = Ptr{Cint}
const Handle = Ptr{Cvoid}

"Minimize the sum of `cosh(x[j] - target)`. `visit` sees the name of each callback, and may throw or yield."
mutable struct Model
    size::Int
    target::Float64
    visit::Function
    handle::Handle
end

model_at(data) = unsafe_pointer_to_objref(data)::Model
offsets(n, x, data) = unsafe_wrap(Array, x, n) .- model_at(data).target

function objective(n, x, new_x, value, data)
    model_at(data).visit(:objective)
    unsafe_store!(value, sum(cosh, offsets(n, x, data)))
    return true
end

function gradient(n, x, new_x, values, data)
    model_at(data).visit(:gradient)
    unsafe_wrap(Array, values, n) .= sinh.(offsets(n, x, data))
    return true
end

function hessian(n, x, new_x, factor, m, multipliers, new_multipliers, entries, rows, columns, values, data)
    model_at(data).visit(values == C_NULL ? :structure : :hessian)
    if values == C_NULL
        unsafe_wrap(Array, rows, n) .= 1:n
        unsafe_wrap(Array, columns, n) .= 1:n
    else
        unsafe_wrap(Array, values, n) .= factor .* cosh.(offsets(n, x, data))
    end
    return true
end

function intermediate(mode, count, f, primal, dual, mu, norm, regularization, dual_step, step, trials, data)
    model_at(data).visit(:intermediate)
    return true
end

function Model(n, target; threads = 1)
    eval_f = @cfunction(objective, Bool, (Cint, Numbers, Bool, Numbers, Handle))
    eval_grad_f = @cfunction(gradient, Bool, (Cint, Numbers, Bool, Numbers, Handle))
    eval_h = @cfunction(
        hessian, Bool, (Cint, Numbers, Bool, Cdouble, Cint, Numbers, Bool, Cint, Indices, Indices, Numbers, Handle)
    )
    watch = @cfunction(
        intermediate, Bool,
        (Cint, Cint, Cdouble, Cdouble, Cdouble, Cdouble, Cdouble, Cdouble, Cdouble, Cdouble, Cint, Handle)
    )
    handle = @ccall inexip.CreateIpoptProblem(
        n::Cint, fill(-5.0, n)::Numbers, fill(5.0, n)::Numbers, 0::Cint, C_NULL::Numbers, C_NULL::Numbers,
        0::Cint, n::Cint, 1::Cint, eval_f::Handle, C_NULL::Handle, eval_grad_f::Handle, C_NULL::Handle, eval_h::Handle,
    )::Handle
    @assert @ccall inexip.SetIntermediateCallback(handle::Handle, watch::Handle)::Bool
    for (name, value) in ("print_level" => 0, "threads" => threads)
        @assert @ccall inexip.AddIpoptIntOption(handle::Handle, name::Cstring, value::Cint)::Bool
    end
    return Model(n, target, identity, handle)
end

"The status, and whether the point is the solution."
function solve(model)
    x = zeros(model.size)
    status = @ccall inexip.IpoptSolve(
        model.handle::Handle, x::Numbers, C_NULL::Numbers, C_NULL::Numbers, C_NULL::Numbers, C_NULL::Numbers,
        C_NULL::Numbers, model::Any,
    )::Cint
    return status, maximum(abs, x .- model.target) < 1e-6
end

const SOLVED = (0, true)

free(model) = @ccall inexip.FreeIpoptProblem(model.handle::Handle)::Cvoid
is_alive(model) = @ccall inexip.AddIpoptIntOption(model.handle::Handle, "print_level"::Cstring, 0::Cint)::Bool

"Solves until the `count`-th call of `callback` throws. Returns whether that error came out."
function abandon(model, callback; count = 1)
    model.visit = name -> name == callback && (count -= 1) == 0 && throw(DomainError(callback))
    outcome = try
        solve(model)
    catch caught
        caught
    end
    model.visit = identity
    return outcome == DomainError(callback)
end

"Runs `work` on the `k`-th of Julia's threads."
function on_thread(work, k)
    results = Vector{Any}(nothing, Threads.nthreads())
    Threads.@threads :static for slot in eachindex(results)
        slot == k && (results[slot] = work())
    end
    return results[k]
end

thread_count() = length(readdir("/proc/self/task"))

@testset "inexip" begin
    @testset "the example" begin
        printed = read(`$(Base.julia_cmd()) --startup-file=no $(joinpath(@__DIR__, "..", "circle.jl"))`, String)
        status, x, y = parse.(Float64, match(r"status (\S+) at \[(\S+), (\S+)\]", printed).captures)
        @test status == 0
        @test [x, y] ≈ [-1, -1] atol = 1e-7
    end

    @testset "an error in $callback comes out, and the handle is solved again" for callback in
        (:objective, :gradient, :structure, :hessian, :intermediate)
        model = Model(3, 1.5)
        @test abandon(model, callback)
        GC.gc()
        @test solve(model) == SOLVED
        @test abandon(model, callback)
        free(model)
        @test !is_alive(model)
    end

    @testset "tasks on several threads" begin
        @test Threads.nthreads() >= 2
        models = [Model(50, k / 8) for k in 1:16]
        models[1].visit = _ -> GC.gc(false)
        @test all(==(SOLVED), fetch.([Threads.@spawn solve(model) for model in models]))
        foreach(free, models)
    end

    @testset "tasks that take turns on one thread, inside their callbacks" begin
        models = [Model(5, k / 2) for k in 1:4]
        foreach(model -> model.visit = _ -> yield(), models)
        @test all(==(SOLVED), fetch.([@async solve(model) for model in models]))
        foreach(free, models)
    end

    @testset "tasks that yield in callbacks, and may go on on another thread" begin
        models = [Model(5, k / 8) for k in 1:16]
        foreach(model -> model.visit = _ -> sleep(0.001), models)
        @test all(==(SOLVED), fetch.([Threads.@spawn solve(model) for model in models]))
        foreach(free, models)
    end

    @testset "after an error, another thread solves or frees the handle" begin
        model = Model(3, 1.5)
        @test on_thread(() -> abandon(model, :hessian; count = 2), 1)
        @test on_thread(() -> solve(model), 2) == SOLVED
        @test on_thread(() -> abandon(model, :objective), 1)
        on_thread(() -> free(model), 2)
        @test !is_alive(model)
    end

    @testset "the helper threads of an abandoned solve end with the next $ending" for ending in (solve, free)
        model, before = Model(200_000, 0.5; threads = 3), thread_count()
        @test abandon(model, :hessian; count = 2)
        @test thread_count() > before
        ending(model)
        @test timedwait(() -> thread_count() == before, 5) == :ok
        free(model)
    end
end
