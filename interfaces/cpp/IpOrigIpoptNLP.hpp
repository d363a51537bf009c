// What a callback may learn from its two last arguments. The counts of evaluations are ready in finalize_solution.
#ifndef INEXIP_ORIG_IPOPT_NLP_HPP
#define INEXIP_ORIG_IPOPT_NLP_HPP

#include "IpSolveStatistics.hpp"

namespace Ipopt {

namespace inexip_detail {
class Bridge;
}

class IpoptData {
public:
    Index iter_count() const { return iteration_; }

private:
    friend class TNLP;
    friend class inexip_detail::Bridge;
    IpoptProblem handle_ = nullptr;
    Index iteration_ = 0;
};

class IpoptNLP : public ReferencedObject {};

// c stands for the equalities and d for the inequalities. One call evaluates both.
class OrigIpoptNLP : public IpoptNLP {
public:
    Index f_evals() const { return f_; }
    Index grad_f_evals() const { return gradient_; }
    Index c_evals() const { return has_equalities_ ? g_ : 0; }
    Index d_evals() const { return has_inequalities_ ? g_ : 0; }
    Index jac_c_evals() const { return has_equalities_ ? jacobian_ : 0; }
    Index jac_d_evals() const { return has_inequalities_ ? jacobian_ : 0; }
    Index h_evals() const { return hessian_; }

private:
    friend class inexip_detail::Bridge;
    Index f_ = 0, g_ = 0, gradient_ = 0, jacobian_ = 0, hessian_ = 0;
    bool has_equalities_ = false, has_inequalities_ = false;
};

class IpoptCalculatedQuantities {
public:
    SmartPtr<IpoptNLP> GetIpoptNLP() const { return counts_; }

private:
    friend class inexip_detail::Bridge;
    SmartPtr<OrigIpoptNLP> counts_ = new OrigIpoptNLP;
};

}  // namespace Ipopt

#endif
