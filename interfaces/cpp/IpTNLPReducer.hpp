// A problem without some of its constraints and bounds, and with some variables fixed at their start.
#ifndef INEXIP_TNLP_REDUCER_HPP
#define INEXIP_TNLP_REDUCER_HPP

#include "IpTNLP.hpp"

namespace Ipopt {

class TNLPReducer : public TNLP {
    typedef inexip_detail::Numbers Numbers;
    typedef inexip_detail::Places Places;

public:
    // Each list has its length before it. Indices count as those of `whole` do, which the caller keeps alive.
    TNLPReducer(TNLP& whole, Index row_count, const Index* dropped_rows, Index lower_count, const Index* dropped_lower,
                Index upper_count, const Index* dropped_upper, Index fixed_count, const Index* fixed)
        : whole_(whole), dropped_rows_(dropped_rows, dropped_rows + row_count),
          dropped_lower_(dropped_lower, dropped_lower + lower_count),
          dropped_upper_(dropped_upper, dropped_upper + upper_count), fixed_(fixed, fixed + fixed_count) {}

    bool get_nlp_info(Index& n, Index& m, Index& jacobian_entries, Index& hessian_entries,
                      IndexStyleEnum& style) override {
        if (!whole_.get_nlp_info(n, m_, entries_, hessian_entries, style) || m_ < 0 || entries_ < 0) return false;
        first_ = style;
        Places rows(static_cast<std::size_t>(entries_) + 1), columns = rows, new_row(static_cast<std::size_t>(m_), 0);
        if (!whole_.eval_jac_g(n, nullptr, false, m_, entries_, rows.data(), columns.data(), nullptr)) return false;
        for (Index row : dropped_rows_) new_row.at(row - first_) = -1;
        kept_rows_ = kept_entries_ = rows_ = columns_ = Places();
        for (Index i = 0; i < m_; i++)
            if (new_row[i] == 0) new_row[i] = static_cast<Index>(kept_rows_.size()), kept_rows_.push_back(i);
        for (Index k = 0; k < entries_; k++) {
            Index row = new_row.at(rows[k] - first_);
            if (row >= 0) kept_entries_.push_back(k), rows_.push_back(row + first_), columns_.push_back(columns[k]);
        }
        m = static_cast<Index>(kept_rows_.size()), jacobian_entries = static_cast<Index>(kept_entries_.size());
        return true;
    }
    bool get_bounds_info(Index n, Number* x_lower, Number* x_upper, Index, Number* g_lower, Number* g_upper) override {
        Numbers lower = room(m_), upper = room(m_), start = room(n);
        if (!whole_.get_bounds_info(n, x_lower, x_upper, m_, lower.data(), upper.data())) return false;
        if (!fixed_.empty() &&
            !whole_.get_starting_point(n, true, start.data(), false, nullptr, nullptr, m_, false, nullptr))
            return false;
        for (Index j : dropped_lower_) x_lower[j - first_] = -HUGE_VAL;
        for (Index j : dropped_upper_) x_upper[j - first_] = HUGE_VAL;
        for (Index j : fixed_) x_lower[j - first_] = x_upper[j - first_] = start[j - first_];
        return pick(lower, kept_rows_, g_lower) && pick(upper, kept_rows_, g_upper);
    }
    bool get_scaling_parameters(Number& of_f, bool& use_x, Index n, Number* of_x, bool& use_g, Index,
                                Number* of_g) override {
        Numbers all = room(m_);
        return whole_.get_scaling_parameters(of_f, use_x, n, of_x, use_g, m_, all.data()) &&
               pick(all, kept_rows_, of_g);
    }
    bool get_starting_point(Index n, bool want_x, Number* x, bool want_z, Number* z_lower, Number* z_upper, Index,
                            bool want_lambda, Number* lambda) override {
        Numbers all = room(m_);
        return whole_.get_starting_point(n, want_x, x, want_z, z_lower, z_upper, m_, want_lambda, all.data()) &&
               (!want_lambda || pick(all, kept_rows_, lambda));
    }
    bool eval_f(Index n, const Number* x, bool new_x, Number& f) override { return whole_.eval_f(n, x, new_x, f); }
    bool eval_grad_f(Index n, const Number* x, bool new_x, Number* gradient) override {
        return whole_.eval_grad_f(n, x, new_x, gradient);
    }
    bool eval_g(Index n, const Number* x, bool new_x, Index, Number* g) override {
        Numbers all = room(m_);
        return whole_.eval_g(n, x, new_x, m_, all.data()) && pick(all, kept_rows_, g);
    }
    bool eval_jac_g(Index n, const Number* x, bool new_x, Index, Index, Index* rows, Index* columns,
                    Number* values) override {
        if (!values) {
            std::copy(rows_.begin(), rows_.end(), rows), std::copy(columns_.begin(), columns_.end(), columns);
            return true;
        }
        Numbers all = room(entries_);
        return whole_.eval_jac_g(n, x, new_x, m_, entries_, nullptr, nullptr, all.data()) &&
               pick(all, kept_entries_, values);
    }
    bool eval_h(Index n, const Number* x, bool new_x, Number factor, Index, const Number* lambda, bool new_lambda,
                Index entries, Index* rows, Index* columns, Number* values) override {
        return whole_.eval_h(n, x, new_x, factor, m_, spread(values ? lambda : nullptr).data(), new_lambda, entries,
                             rows, columns, values);
    }
    bool intermediate_callback(AlgorithmMode mode, Index iteration, Number f, Number primal, Number dual, Number mu,
                               Number step, Number regularization, Number dual_length, Number primal_length,
                               Index trials, const IpoptData* data, IpoptCalculatedQuantities* quantities) override {
        return whole_.intermediate_callback(mode, iteration, f, primal, dual, mu, step, regularization, dual_length,
                                            primal_length, trials, data, quantities);
    }
    // The whole problem gets all its constraints' values, and zero for the multipliers of those that were dropped.
    void finalize_solution(SolverReturn status, Index n, const Number* x, const Number* z_lower, const Number* z_upper,
                           Index, const Number*, const Number* lambda, Number f, const IpoptData* data,
                           IpoptCalculatedQuantities* quantities) override {
        Numbers g = room(m_);
        whole_.eval_g(n, x, true, m_, g.data());
        whole_.finalize_solution(status, n, x, z_lower, z_upper, m_, g.data(), spread(lambda).data(), f, data,
                                 quantities);
    }

private:
    static Numbers room(Index size) { return Numbers(static_cast<std::size_t>(size) + 1); }
    static bool pick(const Numbers& all, const Places& places, Number* some) {
        for (Index place : places) *some++ = all[place];
        return true;
    }
    Numbers spread(const Number* of_kept_rows) const {
        Numbers all = room(m_);
        for (std::size_t k = 0; of_kept_rows && k < kept_rows_.size(); k++) all[kept_rows_[k]] = of_kept_rows[k];
        return all;
    }

    TNLP& whole_;
    Places dropped_rows_, dropped_lower_, dropped_upper_, fixed_;
    // Of the whole problem.
    Index m_ = 0, entries_ = 0, first_ = 0;
    Places kept_rows_, kept_entries_, rows_, columns_;
};

}  // namespace Ipopt

#endif
