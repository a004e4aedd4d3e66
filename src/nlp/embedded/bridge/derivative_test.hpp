// IPOPT's `derivative_test`, which lives in the outer interface that a solve does not go through.
#pragma once

#include <algorithm>

#include "IpTNLPAdapter.hpp"
#include "interface.hpp"

namespace costate {

using namespace Ipopt;

class TripletProgram : public TNLP {
public:
    explicit TripletProgram(const Problem& problem) : problem_(problem) {}

    bool get_nlp_info(Index& n, Index& m, Index& jacobian, Index& hessian,
                      IndexStyleEnum& style) override {
        n = Index(problem_.variables);
        m = Index(problem_.rows);
        jacobian = Index(problem_.jacobian.offsets[m]);
        hessian = Index(problem_.hessian.offsets[n]);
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

    bool get_starting_point(Index n, bool, Number* x, bool, Number*, Number*, Index, bool,
                            Number*) override {
        std::copy_n(problem_.x, n, x);
        return true;
    }

    bool eval_f(Index, const Number* x, bool, Number& cost) override {
        return evaluate(Function::Cost, x, &cost);
    }

    bool eval_grad_f(Index, const Number* x, bool, Number* out) override {
        return evaluate(Function::Gradient, x, out);
    }

    bool eval_g(Index, const Number* x, bool, Index, Number* out) override {
        return evaluate(Function::Rows, x, out);
    }

    bool eval_jac_g(Index, const Number* x, bool, Index m, Index, Index* rows, Index* columns,
                    Number* out) override {
        return out ? evaluate(Function::Jacobian, x, out) : list(problem_.jacobian, m, rows, columns);
    }

    bool eval_h(Index n, const Number* x, bool, Number sigma, Index, const Number* multipliers, bool,
                Index, Index* rows, Index* columns, Number* out) override {
        return out ? evaluate(Function::Hessian, x, out, sigma, multipliers)
                   : list(problem_.hessian, n, rows, columns);
    }

    void finalize_solution(SolverReturn, Index, const Number*, const Number*, const Number*, Index,
                           const Number*, const Number*, Number, const IpoptData*,
                           IpoptCalculatedQuantities*) override {}

private:
    static bool list(Pattern pattern, Index count, Index* rows, Index* columns) {
        for (Index i = 0; i < count; i++) {
            for (std::size_t k = pattern.offsets[i]; k < pattern.offsets[i + 1]; k++) {
                rows[k] = i;
                columns[k] = Index(pattern.columns[k]);
            }
        }
        return true;
    }

    bool evaluate(Function function, const Number* x, Number* out, Number sigma = 0,
                  const Number* multipliers = nullptr) const {
        const Callbacks& rust = problem_.callbacks;
        return done(rust.evaluate(rust.context, function, x, sigma, multipliers, out));
    }

    const Problem& problem_;
};

// Runs the test if the options ask for it. Its findings go to the journals, and end no solve.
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
