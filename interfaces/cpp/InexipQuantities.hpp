// What a callback may learn from its two last arguments, and the program after a solve. There are no slacks here: a
// residual is a violation of the problem's own constraints. IpIpoptCalculatedQuantities.hpp names the norms.
#ifndef INEXIP_QUANTITIES_HPP
#define INEXIP_QUANTITIES_HPP

#include "InexipModel.hpp"
#include "IpSolveStatistics.hpp"

namespace Ipopt {

namespace inexip_detail {
enum ENormType { NORM_1, NORM_2, NORM_MAX };
}

// A scaled iterate. Its x has no factors but the program's own.
class IteratesVector : public ReferencedObject {
    typedef inexip_detail::SharedVector SharedVector;

public:
    explicit IteratesVector(inexip_detail::Solve& solve)
        : x_(inexip_detail::shared(solve.at(!solve.x_factors.empty()).x, solve.free)),
          y_c_(inexip_detail::shared(solve.at(true).lambda, solve.equalities)),
          y_d_(inexip_detail::shared(solve.at(true).lambda, solve.inequalities)),
          z_lower_(inexip_detail::shared(solve.at(true).z_lower, solve.lower_bounded)),
          z_upper_(inexip_detail::shared(solve.at(true).z_upper, solve.upper_bounded)) {}
    SharedVector x() const { return x_; }
    SharedVector y_c() const { return y_c_; }
    SharedVector y_d() const { return y_d_; }
    SharedVector z_L() const { return z_lower_; }
    SharedVector z_U() const { return z_upper_; }

private:
    SharedVector x_, y_c_, y_d_, z_lower_, z_upper_;
};

class IpoptData : public ReferencedObject {
public:
    explicit IpoptData(SmartPtr<inexip_detail::Solve> solve = new inexip_detail::Solve) : solve_(solve) {}
    // The vectors stay until the next iterate is asked for, since programs keep plain references to them.
    SmartPtr<const IteratesVector> curr() const {
        if (IsNull(iterate_)) iterate_ = new IteratesVector(*solve_);
        return iterate_;
    }
    Index iter_count() const { return solve_->iteration; }
    Number curr_mu() const { return solve_->mu; }
    Number tol() const { return solve_->tolerance; }
    Number info_regu_x() const { return solve_->regularization; }
    Number info_alpha_primal() const { return solve_->primal_length; }
    Number info_alpha_dual() const { return solve_->dual_length; }
    Index info_ls_count() const { return solve_->trials; }
    Number cpu_time_start() const { return TimingStats().OverallAlgorithm().StartCpuTime(); }
    inexip_detail::TimingStatistics& TimingStats() const { return solve_->timing; }
    inexip_detail::Handle InexipHandle() const { return solve_->handle; }

private:
    friend class inexip_detail::Bridge;
    SmartPtr<inexip_detail::Solve> solve_;
    mutable SmartPtr<const IteratesVector> iterate_;
};

class IpoptCalculatedQuantities : public ReferencedObject {
    typedef inexip_detail::ENormType Norm;
    typedef inexip_detail::Numbers Numbers;
    typedef inexip_detail::SharedVector SharedVector;
    typedef inexip_detail::Snapshot Snapshot;

public:
    explicit IpoptCalculatedQuantities(SmartPtr<inexip_detail::Solve> solve = new inexip_detail::Solve)
        : solve_(solve), model_(new OrigIpoptNLP(solve)) {}
    const SmartPtr<inexip_detail::IpoptNLP>& GetIpoptNLP() const { return model_; }
    bool IsSquareProblem() const { return solve_->free.size() == solve_->equalities.size(); }

    Number curr_f() const { return solve_->objective_factor * solve_->objective; }
    Number unscaled_curr_f() const { return solve_->objective; }

    SharedVector curr_c() const { return kept(residuals(true)); }
    SharedVector unscaled_curr_c() const { return kept(residuals(false)); }
    SharedVector curr_d() const { return kept(part(true, &Snapshot::g, solve_->inequalities)); }
    SharedVector unscaled_curr_d() const { return kept(part(false, &Snapshot::g, solve_->inequalities)); }
    SharedVector curr_grad_lag_x() const { return kept(gradient(true)); }
    SharedVector curr_compl_x_L() const { return kept(part(true, &Snapshot::compl_lower, solve_->lower_bounded)); }
    SharedVector curr_compl_x_U() const { return kept(part(true, &Snapshot::compl_upper, solve_->upper_bounded)); }

    Number curr_constraint_violation() const { return curr_primal_infeasibility(inexip_detail::NORM_1); }
    Number curr_primal_infeasibility(Norm type) const { return curr_nlp_constraint_violation(type); }
    Number curr_nlp_constraint_violation(Norm type) const { return norm(solve_->at(true).violation, type); }
    Number unscaled_curr_nlp_constraint_violation(Norm type) const { return norm(solve_->at(false).violation, type); }
    Number curr_orig_bounds_violation(Norm type) const { return norm(bound_violations(true), type); }
    Number unscaled_curr_orig_bounds_violation(Norm type) const { return norm(bound_violations(false), type); }
    Number curr_dual_infeasibility(Norm type) const { return norm(gradient(true), type); }
    Number unscaled_curr_dual_infeasibility(Norm type) const { return norm(gradient(false), type); }
    Number curr_complementarity(Number mu, Norm type) const { return norm(products(true, mu), type); }
    Number unscaled_curr_complementarity(Number mu, Norm type) const { return norm(products(false, mu), type); }
    Number curr_avrg_compl() const { return mean(products(true, 0)); }

    // Wächter and Biegler (2006), eq. (5).
    Number curr_nlp_error() const { return error(0); }
    Number curr_barrier_error() const { return error(solve_->mu); }
    Number unscaled_curr_nlp_error() const {
        const Norm most = inexip_detail::NORM_MAX;
        return Max(unscaled_curr_dual_infeasibility(most), unscaled_curr_nlp_constraint_violation(most),
                   unscaled_curr_complementarity(0, most));
    }

private:
    friend class inexip_detail::Bridge;

    static Number norm(Numbers values, Norm type) {
        inexip_detail::DenseVector vector(std::move(values));
        if (type == inexip_detail::NORM_1) return vector.Asum();
        return type == inexip_detail::NORM_2 ? vector.Nrm2() : vector.Amax();
    }
    static Number mean(const Numbers& values) {
        return values.empty() ? 0 : norm(values, inexip_detail::NORM_1) / static_cast<Number>(values.size());
    }
    static Numbers joined(Numbers first, const Numbers& second) {
        first.insert(first.end(), second.begin(), second.end());
        return first;
    }

    // A vector stays until the next iterate, since programs keep plain references to it.
    SharedVector kept(Numbers values) const {
        for (const SharedVector& vector : vectors_)
            if (vector->InexipValues() == values) return vector;
        vectors_.push_back(inexip_detail::shared(std::move(values)));
        return vectors_.back();
    }
    Numbers part(bool scaled, Numbers Snapshot::*all, const inexip_detail::Places& places) const {
        return inexip_detail::gather(solve_->at(scaled).*all, places);
    }
    Numbers gradient(bool scaled) const { return part(scaled, &Snapshot::lagrangian_gradient, solve_->free); }
    Numbers bound_violations(bool scaled) const { return joined(solve_->at(scaled).below, solve_->at(scaled).above); }
    Numbers residuals(bool scaled) const {
        const Numbers &sizes = solve_->at(scaled).violation, &g = solve_->at(false).g;
        Numbers values;
        for (Index i : solve_->equalities) values.push_back(std::copysign(sizes[i], g[i] - solve_->g_lower[i]));
        return values;
    }
    // One entry for each bound of a variable, and for each inequality.
    Numbers of_bounds(bool scaled, Numbers Snapshot::*lower, Numbers Snapshot::*upper, Numbers Snapshot::*rows) const {
        return joined(joined(part(scaled, lower, solve_->lower_bounded), part(scaled, upper, solve_->upper_bounded)),
                      part(scaled, rows, solve_->limited_inequalities));
    }
    Numbers products(bool scaled, Number mu) const {
        Numbers values = of_bounds(scaled, &Snapshot::compl_lower, &Snapshot::compl_upper, &Snapshot::compl_g);
        for (Number& value : values) value = std::abs(value) - mu;
        return values;
    }
    Number error(Number mu) const {
        const Number large_multiplier = 100;
        const Norm most = inexip_detail::NORM_MAX;
        Numbers z = of_bounds(true, &Snapshot::z_lower, &Snapshot::z_upper, &Snapshot::lambda);
        Numbers all = joined(z, solve_->at(true).lambda);
        return Max(curr_dual_infeasibility(most) / Max(1.0, mean(all) / large_multiplier),
                   curr_primal_infeasibility(most),
                   curr_complementarity(mu, most) / Max(1.0, mean(z) / large_multiplier));
    }

    SmartPtr<inexip_detail::Solve> solve_;
    SmartPtr<inexip_detail::IpoptNLP> model_;
    mutable std::vector<SharedVector> vectors_;
};

}  // namespace Ipopt

#endif
