# Calls the C interface from Julia with no package: minimize x + y subject to x^2 + y^2 = 2. The answer is (-1, -1).
#
#     LD_LIBRARY_PATH=PREFIX/lib julia circle.jl
#
# An error in a callback comes out of the solve.

const inexip = "libinexip"
const Numbers = Ptr{Cdouble}
const Indices = Ptr{Cint}

function objective(n, x, new_x, f, data)
    unsafe_store!(f, sum(unsafe_wrap(Array, x, n)))
    return true
end

function gradient(n, x, new_x, values, data)
    unsafe_wrap(Array, values, n) .= 1
    return true
end

function constraints(n, x, new_x, m, g, data)
    unsafe_store!(g, sum(abs2, unsafe_wrap(Array, x, n)))
    return true
end

function jacobian(n, x, new_x, m, entries, rows, columns, values, data)
    if values == C_NULL
        unsafe_wrap(Array, rows, entries) .= 1
        unsafe_wrap(Array, columns, entries) .= 1:n
    else
        unsafe_wrap(Array, values, entries) .= 2 .* unsafe_wrap(Array, x, n)
    end
    return true
end

eval_f = @cfunction(objective, Bool, (Cint, Numbers, Bool, Numbers, Ptr{Cvoid}))
eval_grad_f = @cfunction(gradient, Bool, (Cint, Numbers, Bool, Numbers, Ptr{Cvoid}))
eval_g = @cfunction(constraints, Bool, (Cint, Numbers, Bool, Cint, Numbers, Ptr{Cvoid}))
eval_jac_g = @cfunction(jacobian, Bool, (Cint, Numbers, Bool, Cint, Cint, Indices, Indices, Numbers, Ptr{Cvoid}))

# Indices start at 1, and with a null eval_h the Hessian is approximated.
problem = @ccall inexip.CreateIpoptProblem(
    2::Cint, [-Inf, -Inf]::Numbers, [Inf, Inf]::Numbers, 1::Cint, [2.0]::Numbers, [2.0]::Numbers,
    2::Cint, 0::Cint, 1::Cint,
    eval_f::Ptr{Cvoid}, eval_g::Ptr{Cvoid}, eval_grad_f::Ptr{Cvoid}, eval_jac_g::Ptr{Cvoid}, C_NULL::Ptr{Cvoid},
)::Ptr{Cvoid}
@ccall inexip.AddIpoptNumOption(problem::Ptr{Cvoid}, "tol"::Cstring, 1e-9::Cdouble)::Bool

x = [-2.0, -0.5]
status = @ccall inexip.IpoptSolve(
    problem::Ptr{Cvoid}, x::Numbers, C_NULL::Numbers, C_NULL::Numbers, C_NULL::Numbers, C_NULL::Numbers,
    C_NULL::Numbers, C_NULL::Ptr{Cvoid},
)::Cint
@ccall inexip.FreeIpoptProblem(problem::Ptr{Cvoid})::Cvoid
println("status $status at $x")
