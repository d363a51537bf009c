// The problem as the solver sees it: its counts, its scaling, and the way back from its vectors to the TNLP's arrays.
// IpIpoptNLP.hpp, IpNLP.hpp, IpNLPScaling.hpp and IpTNLPAdapter.hpp name these classes.
#ifndef INEXIP_MODEL_HPP
#define INEXIP_MODEL_HPP

#include "InexipSolve.hpp"

namespace Ipopt {
namespace inexip_detail {

class NLP : public ReferencedObject {};

// In each method, an array may be null.
class TNLPAdapter : public NLP {
public:
    explicit TNLPAdapter(SmartPtr<Solve> solve) : solve_(solve) {}
    // A template, since TNLP is not complete here. Null after the solve.
    template <class Problem = TNLP> SmartPtr<Problem> tnlp() const { return solve_->problem; }
    void GetFullDimensions(Index& n, Index& m) const { n = solve_->n, m = solve_->m; }

    void ResortX(const Vector& x, Number* all, bool with_fixed_values = true) const {
        scatter(x, solve_->free, all);
        if (all)
            for (Index j : solve_->fixed) all[j] = with_fixed_values ? solve_->x_lower[j] : 0;
    }
    void ResortG(const Vector& c, const Vector& d, Number* all, bool adds_sides = false) const {
        scatter(c, solve_->equalities, all), scatter(d, solve_->inequalities, all);
        if (all && adds_sides)
            for (Index i : solve_->equalities) all[i] += solve_->g_lower[i];
    }
    void ResortBounds(const Vector& lower, Number* all_lower, const Vector& upper, Number* all_upper) const {
        for (Number* all : {all_lower, all_upper})
            if (all) std::fill_n(all, solve_->n, 0.0);
        ResortBnds(lower, all_lower, upper, all_upper, false);
    }
    void ResortBnds(const Vector& lower, Number* all_lower, const Vector& upper, Number* all_upper,
                    bool clears = true) const {
        if (clears) return ResortBounds(lower, all_lower, upper, all_upper);
        scatter(lower, solve_->lower_bounded, all_lower), scatter(upper, solve_->upper_bounded, all_upper);
    }

private:
    static void scatter(const Vector& some, const Places& places, Number* all) {
        for (std::size_t k = 0; all && k < places.size(); k++) all[places[k]] = some.InexipValues().at(k);
    }
    SmartPtr<Solve> solve_;
};

class NLPScalingObject : public ReferencedObject {
public:
    explicit NLPScalingObject(SmartPtr<Solve> solve) : solve_(solve) {}
    Number apply_obj_scaling(Number f) const { return f * solve_->objective_factor; }
    Number unapply_obj_scaling(Number f) const { return f / solve_->objective_factor; }
    bool have_x_scaling() const { return !solve_->x_factors.empty(); }
    SharedVector apply_vector_scaling_x(const SharedVector& x) const { return scaled(*x, true); }
    SharedVector unapply_vector_scaling_x(const SharedVector& x) const { return scaled(*x, false); }

private:
    SharedVector scaled(const Vector& x, bool multiplies) const {
        Numbers values = x.InexipValues();
        for (std::size_t k = 0; have_x_scaling() && k < values.size(); k++) {
            Number factor = solve_->x_factors[solve_->free.at(k)];
            values[k] = multiplies ? values[k] * factor : values[k] / factor;
        }
        return shared(values);
    }
    SmartPtr<Solve> solve_;
};

// c stands for the equalities and d for the inequalities. One call evaluates both.
class IpoptNLP : public ReferencedObject {
public:
    // From a function of the problem, it means the same as returning false.
    DECLARE_STD_EXCEPTION(Eval_Error);

    explicit IpoptNLP(SmartPtr<Solve> solve) : solve_(solve) {}
    SmartPtr<NLPScalingObject> NLP_scaling() const { return new NLPScalingObject(solve_); }

    // The counts are ready in finalize_solution.
    Index f_evals() const { return solve_->f_count; }
    Index grad_f_evals() const { return solve_->gradient_count; }
    Index c_evals() const { return solve_->equalities.empty() ? 0 : solve_->g_count; }
    Index d_evals() const { return solve_->inequalities.empty() ? 0 : solve_->g_count; }
    Index jac_c_evals() const { return solve_->equalities.empty() ? 0 : solve_->jacobian_count; }
    Index jac_d_evals() const { return solve_->inequalities.empty() ? 0 : solve_->jacobian_count; }
    Index h_evals() const { return solve_->hessian_count; }

private:
    SmartPtr<Solve> solve_;
};

}  // namespace inexip_detail

// Every IpoptNLP is one of these, in restoration too.
class OrigIpoptNLP : public inexip_detail::IpoptNLP {
public:
    explicit OrigIpoptNLP(SmartPtr<inexip_detail::Solve> solve)
        : IpoptNLP(solve), adapter_(new inexip_detail::TNLPAdapter(solve)) {}
    SmartPtr<inexip_detail::NLP> nlp() const { return adapter_; }

private:
    SmartPtr<inexip_detail::NLP> adapter_;
};

}  // namespace Ipopt

#endif
