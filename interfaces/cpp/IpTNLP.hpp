// The problem, as a class to derive from. inexip.h describes the functions of the same names.
#ifndef INEXIP_TNLP_HPP
#define INEXIP_TNLP_HPP

#include <map>

#include "InexipQuantities.hpp"
#include "IpAlgTypes.hpp"

namespace Ipopt {

class TNLP : public ReferencedObject {
public:
    enum IndexStyleEnum { C_STYLE = 0, FORTRAN_STYLE = 1 };
    enum LinearityType { LINEAR, NON_LINEAR };
    typedef std::map<std::string, std::vector<std::string>> StringMetaDataMapType;
    typedef std::map<std::string, std::vector<Index>> IntegerMetaDataMapType;
    typedef std::map<std::string, std::vector<Number>> NumericMetaDataMapType;
    DECLARE_STD_EXCEPTION(INVALID_TNLP);

    virtual bool get_nlp_info(Index& n, Index& m, Index& jacobian_entries, Index& hessian_entries, IndexStyleEnum&) = 0;
    virtual bool get_bounds_info(Index n, Number* x_lower, Number* x_upper, Index m, Number* g_lower,
                                 Number* g_upper) = 0;
    // The multipliers are wanted only under warm_start_init_point=yes.
    virtual bool get_starting_point(Index n, bool want_x, Number* x, bool want_z, Number* z_lower, Number* z_upper,
                                    Index m, bool want_lambda, Number* lambda) = 0;
    virtual bool eval_f(Index n, const Number* x, bool new_x, Number& f) = 0;
    virtual bool eval_grad_f(Index n, const Number* x, bool new_x, Number* gradient) = 0;
    virtual bool eval_g(Index n, const Number* x, bool new_x, Index m, Number* g) = 0;
    virtual bool eval_jac_g(Index n, const Number* x, bool new_x, Index m, Index entries, Index* rows, Index* columns,
                            Number* values) = 0;
    // Called if the solve ends with a point.
    virtual void finalize_solution(SolverReturn, Index n, const Number* x, const Number* z_lower, const Number* z_upper,
                                   Index m, const Number* g, const Number* lambda, Number f, const IpoptData*,
                                   IpoptCalculatedQuantities*) = 0;

    // Optional. Without eval_h, set hessian_approximation=limited-memory.
    virtual bool eval_h(Index, const Number*, bool, Number, Index, const Number*, bool, Index, Index*, Index*,
                        Number*) {
        return false;
    }
    virtual bool intermediate_callback(AlgorithmMode, Index, Number, Number, Number, Number, Number, Number, Number,
                                       Number, Index, const IpoptData*, IpoptCalculatedQuantities*) {
        return true;
    }
    virtual bool get_scaling_parameters(Number&, bool&, Index, Number*, bool&, Index, Number*) { return false; }
    // The solver reads none of the metadata. It only hands it back, before finalize_solution.
    virtual bool get_var_con_metadata(Index, StringMetaDataMapType&, IntegerMetaDataMapType&, NumericMetaDataMapType&,
                                      Index, StringMetaDataMapType&, IntegerMetaDataMapType&, NumericMetaDataMapType&) {
        return false;
    }
    virtual void finalize_metadata(Index, const StringMetaDataMapType&, const IntegerMetaDataMapType&,
                                   const NumericMetaDataMapType&, Index, const StringMetaDataMapType&,
                                   const IntegerMetaDataMapType&, const NumericMetaDataMapType&) {}

    // These may be overridden, but inexip never calls them.
    virtual bool get_variables_linearity(Index, LinearityType*) { return false; }
    virtual bool get_constraints_linearity(Index, LinearityType*) { return false; }
    virtual Index get_number_of_nonlinear_variables() { return -1; }
    virtual bool get_list_of_nonlinear_variables(Index, Index*) { return false; }
    virtual bool get_warm_start_iterate(IteratesVector&) { return false; }

    // For intermediate_callback and finalize_solution.
    bool get_curr_iterate(const IpoptData* data, IpoptCalculatedQuantities*, bool scaled, Index n, Number* x,
                          Number* z_lower, Number* z_upper, Index m, Number* g, Number* lambda) const {
        return data && GetIpoptCurrentIterate(data->InexipHandle(), scaled, n, x, z_lower, z_upper, m, g, lambda);
    }
    bool get_curr_violations(const IpoptData* data, IpoptCalculatedQuantities*, bool scaled, Index n, Number* below,
                             Number* above, Number* compl_lower, Number* compl_upper, Number* lagrangian_gradient,
                             Index m, Number* g_violation, Number* compl_g) const {
        return data && GetIpoptCurrentViolations(data->InexipHandle(), scaled, n, below, above, compl_lower,
                                                 compl_upper, lagrangian_gradient, m, g_violation, compl_g);
    }
};

}  // namespace Ipopt

#endif
