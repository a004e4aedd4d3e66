// The Rust NLP in IPOPT's outer form, which its own linear solvers and its derivative test need.
#pragma once

#include <algorithm>
#include <cmath>

#include "IpTNLPAdapter.hpp"
#include "reports.hpp"

namespace costate {

using namespace Ipopt;

class TripletProgram : public TNLP {
public:
    explicit TripletProgram(const Problem& problem) : problem_(problem) {}

    Reports reports;

    bool get_nlp_info(Index& n, Index& m, Index& jacobian, Index& hessian,
                      IndexStyleEnum& style) override {
        n = Index(problem_.variables);
        m = Index(problem_.rows);
        jacobian = Index(problem_.jacobian.entries);
        hessian = Index(problem_.hessian.entries);
        style = C_STYLE;
        return true;
    }

    bool get_bounds_info(Index n, Number* lower, Number* upper, Index m, Number* row_lower,
                         Number* row_upper) override {
        std::copy_n(problem_.lower, n, lower);
        std::copy_n(problem_.upper, n, upper);
        std::copy_n(problem_.row_lower, m, row_lower);
        std::copy_n(problem_.row_upper, m, row_upper);
        return true;
    }

    bool get_starting_point(Index n, bool need_x, Number* x, bool need_z, Number* z_lower,
                            Number* z_upper, Index m, bool need_y, Number* y) override {
        if (need_x) std::copy_n(problem_.x, n, x);
        if (need_z) std::copy_n(problem_.z_lower, n, z_lower);
        if (need_z) std::copy_n(problem_.z_upper, n, z_upper);
        if (need_y) std::copy_n(problem_.multipliers, m, y);
        return true;
    }

    bool eval_f(Index, const Number* x, bool, Number& cost) override {
        return evaluate(Function::Cost, x, &cost);
    }

    bool eval_grad_f(Index, const Number* x, bool, Number* out) override {
        return evaluate(Function::Gradient, x, out);
    }

    bool eval_g(Index, const Number* x, bool, Index m, Number* out) override {
        // After a refusal IPOPT may read a vector that has no storage. It steps back from NaN too.
        if (!evaluate(Function::Rows, x, out)) std::fill_n(out, m, NAN);
        return true;
    }

    bool eval_jac_g(Index, const Number* x, bool, Index, Index, Index* rows, Index* columns,
                    Number* out) override {
        return out ? evaluate(Function::Jacobian, x, out) : list(problem_.jacobian, rows, columns);
    }

    bool eval_h(Index, const Number* x, bool, Number sigma, Index, const Number* multipliers, bool,
                Index, Index* rows, Index* columns, Number* out) override {
        return out ? evaluate(Function::Hessian, x, out, sigma, multipliers)
                   : list(problem_.hessian, rows, columns);
    }

    void finalize_solution(SolverReturn, Index n, const Number* x, const Number* z_lower,
                           const Number* z_upper, Index m, const Number*, const Number* y, Number,
                           const IpoptData*, IpoptCalculatedQuantities*) override {
        std::copy_n(x, n, problem_.x);
        std::copy_n(z_lower, n, problem_.z_lower);
        std::copy_n(z_upper, n, problem_.z_upper);
        std::copy_n(y, m, problem_.multipliers);
    }

    bool intermediate_callback(AlgorithmMode mode, Index iteration, Number cost, Number primal,
                               Number dual, Number barrier, Number, Number regularization, Number,
                               Number, Index, const IpoptData* data,
                               IpoptCalculatedQuantities*) override {
        const Step step{std::size_t(iteration), cost, primal, dual, barrier, regularization,
                        mode == RestorationPhaseMode};
        return reports.show(problem_.callbacks, step, *data);
    }

private:
    static bool list(const Pattern& pattern, Index* rows, Index* columns) {
        pattern.visit([=](std::size_t k, std::size_t row, std::size_t column) {
            rows[k] = Index(row);
            columns[k] = Index(column);
        });
        return true;
    }

    bool evaluate(Function function, const Number* x, Number* out, Number sigma = 0,
                  const Number* multipliers = nullptr) const {
        const Callbacks& rust = problem_.callbacks;
        return done(rust.evaluate(rust.context, function, x, sigma, multipliers, out));
    }

    const Problem& problem_;
};

// Runs the test that the options ask for, if any, which IPOPT itself does only for an NLP in the
// outer form. Its findings go to the journals, and end no solve.
inline void test_derivatives(const Problem& problem, const OptionsList& options,
                             SmartPtr<const Journalist> journalist) {
    Index kind, first;
    options.GetEnumValue("derivative_test", kind, "");
    if (kind == TNLPAdapter::NO_TEST) return;
    options.GetIntegerValue("derivative_test_first_index", first, "");
    const SmartPtr<TNLPAdapter> adapter = new TNLPAdapter(new TripletProgram(problem), journalist);
    try {
        adapter->ProcessOptions(options, "");
        adapter->CheckDerivatives(TNLPAdapter::DerivativeTestEnum(kind), first);
    } catch (const IpoptException& exception) {
        exception.ReportException(*journalist, J_WARNING);
    }
}

}  // namespace costate
