// The Rust NLP in IPOPT's inner form: equalities c(x) = 0 apart from inequalities on d(x).
#pragma once

#include "IpExpansionMatrix.hpp"
#include "IpNLP.hpp"
#include "matrices.hpp"
#include "reports.hpp"

namespace costate {

inline void gather(const double* from, const std::vector<Index>& places, Vector& to) {
    double* out = write(to);
    for (std::size_t i = 0; i < places.size(); i++) out[i] = from[places[i]];
}

inline void scatter(const Vector& from, const std::vector<Index>& places, double* to) {
    const double* in = read(from);
    for (std::size_t i = 0; i < places.size(); i++) to[places[i]] = in[i];
}

class Program : public NLP {
public:
    explicit Program(const Problem& problem)
        : problem(problem),
          jacobians_(problem.jacobian.entries),
          hessians_(problem.hessian.entries),
          rows_(problem.rows) {
        for (std::size_t i = 0; i < problem.rows; i++) {
            const bool equal = problem.row_lower[i] == problem.row_upper[i];
            (equal ? equalities : inequalities).push_back(Index(i));
        }
    }

    const Problem& problem;
    std::vector<Index> equalities, inequalities;
    Reports reports;

    bool ProcessOptions(const OptionsList& options, const std::string& prefix) override {
        options.GetNumericValue("nlp_lower_bound_inf", no_lower_, prefix);
        options.GetNumericValue("nlp_upper_bound_inf", no_upper_, prefix);
        return true;
    }

    bool GetSpaces(SmartPtr<const VectorSpace>& x, SmartPtr<const VectorSpace>& c,
                   SmartPtr<const VectorSpace>& d, SmartPtr<const VectorSpace>& x_l,
                   SmartPtr<const MatrixSpace>& px_l, SmartPtr<const VectorSpace>& x_u,
                   SmartPtr<const MatrixSpace>& px_u, SmartPtr<const VectorSpace>& d_l,
                   SmartPtr<const MatrixSpace>& pd_l, SmartPtr<const VectorSpace>& d_u,
                   SmartPtr<const MatrixSpace>& pd_u, SmartPtr<const MatrixSpace>& jacobian_c,
                   SmartPtr<const MatrixSpace>& jacobian_d,
                   SmartPtr<const SymMatrixSpace>& hessian) override {
        const Index n = Index(problem.variables), slacks = Index(inequalities.size());
        lower_ = select(n, [&](Index i) { return problem.lower[i] > no_lower_; });
        upper_ = select(n, [&](Index i) { return problem.upper[i] < no_upper_; });
        slack_lower_ =
            select(slacks, [&](Index i) { return problem.row_lower[inequalities[i]] > no_lower_; });
        slack_upper_ =
            select(slacks, [&](Index i) { return problem.row_upper[inequalities[i]] < no_upper_; });
        x = new DenseVectorSpace(n);
        c = new DenseVectorSpace(Index(equalities.size()));
        d = new DenseVectorSpace(slacks);
        bound_spaces(n, lower_, x_l, px_l);
        bound_spaces(n, upper_, x_u, px_u);
        bound_spaces(slacks, slack_lower_, d_l, pd_l);
        bound_spaces(slacks, slack_upper_, d_u, pd_u);
        jacobian_c = new JacobianSpace(problem, equalities, false);
        jacobian_d = new JacobianSpace(problem, inequalities, true);
        hessian = new HessianSpace(problem);
        return true;
    }

    bool GetBoundsInformation(const Matrix&, Vector& x_l, const Matrix&, Vector& x_u, const Matrix&,
                              Vector& d_l, const Matrix&, Vector& d_u) override {
        gather(problem.lower, lower_, x_l);
        gather(problem.upper, upper_, x_u);
        gather(problem.row_lower, rows_of(slack_lower_), d_l);
        gather(problem.row_upper, rows_of(slack_upper_), d_u);
        return true;
    }

    bool GetStartingPoint(SmartPtr<Vector> x, bool need_x, SmartPtr<Vector> y_c, bool need_y_c,
                          SmartPtr<Vector> y_d, bool need_y_d, SmartPtr<Vector> z_l, bool need_z_l,
                          SmartPtr<Vector> z_u, bool need_z_u) override {
        if (need_x) std::copy_n(problem.x, problem.variables, write(*x));
        if (need_y_c) gather(problem.multipliers, equalities, *y_c);
        if (need_y_d) gather(problem.multipliers, inequalities, *y_d);
        if (need_z_l) gather(problem.z_lower, lower_, *z_l);
        if (need_z_u) gather(problem.z_upper, upper_, *z_u);
        return true;
    }

    bool Eval_f(const Vector& x, Number& cost) override {
        return evaluate(Function::Cost, x, &cost);
    }

    bool Eval_grad_f(const Vector& x, Vector& gradient) override {
        return evaluate(Function::Gradient, x, write(gradient));
    }

    bool Eval_c(const Vector& x, Vector& c) override {
        // IPOPT may read the result of a refused evaluation.
        if (!update_rows(x)) return c.Set(0), false;
        double* out = write(c);
        for (Index row : equalities) *out++ = rows_[row] - problem.row_lower[row];
        return true;
    }

    bool Eval_d(const Vector& x, Vector& d) override {
        if (!update_rows(x)) return d.Set(0), false;
        gather(rows_.data(), inequalities, d);
        return true;
    }

    bool Eval_jac_c(const Vector& x, Matrix& matrix) override {
        if (!jacobian_ || jacobian_tag_ != x.GetTag()) {
            jacobian_.reset();
            Values values = jacobians_.take();
            if (!evaluate(Function::Jacobian, x, values->data())) return false;
            jacobian_ = values;
            jacobian_tag_ = x.GetTag();
        }
        static_cast<Jacobian&>(matrix).set(jacobian_);
        return true;
    }

    bool Eval_jac_d(const Vector& x, Matrix& matrix) override { return Eval_jac_c(x, matrix); }

    bool Eval_h(const Vector& x, Number sigma, const Vector& y_c, const Vector& y_d,
                SymMatrix& matrix) override {
        const double* multipliers = read(y_c);
        if (!inequalities.empty()) {
            multipliers_.resize(problem.rows);
            scatter(y_c, equalities, multipliers_.data());
            scatter(y_d, inequalities, multipliers_.data());
            multipliers = multipliers_.data();
        }
        Values values = hessians_.take();
        if (!evaluate(Function::Hessian, x, values->data(), sigma, multipliers)) return false;
        static_cast<Hessian&>(matrix).set(values);
        return true;
    }

    void FinalizeSolution(SolverReturn, const Vector& x, const Vector& z_l, const Vector& z_u,
                          const Vector&, const Vector&, const Vector& y_c, const Vector& y_d, Number,
                          const IpoptData*, IpoptCalculatedQuantities*) override {
        std::copy_n(read(x), problem.variables, problem.x);
        scatter(y_c, equalities, problem.multipliers);
        scatter(y_d, inequalities, problem.multipliers);
        std::fill_n(problem.z_lower, problem.variables, 0.0);
        std::fill_n(problem.z_upper, problem.variables, 0.0);
        scatter(z_l, lower_, problem.z_lower);
        scatter(z_u, upper_, problem.z_upper);
    }

    bool IntermediateCallBack(AlgorithmMode mode, Index iteration, Number cost, Number primal,
                              Number dual, Number barrier, Number, Number regularization, Number,
                              Number, Index, const IpoptData* data,
                              IpoptCalculatedQuantities*) override {
        const Step step{std::size_t(iteration), cost, primal, dual, barrier, regularization,
                        mode == RestorationPhaseMode};
        return reports.show(problem.callbacks, step, *data);
    }

private:
    template <class Test>
    static std::vector<Index> select(Index count, Test test) {
        std::vector<Index> chosen;
        for (Index i = 0; i < count; i++)
            if (test(i)) chosen.push_back(i);
        return chosen;
    }

    static void bound_spaces(Index all, const std::vector<Index>& bounded,
                             SmartPtr<const VectorSpace>& vectors,
                             SmartPtr<const MatrixSpace>& expansions) {
        vectors = new DenseVectorSpace(Index(bounded.size()));
        expansions = new ExpansionMatrixSpace(all, Index(bounded.size()), bounded.data());
    }

    std::vector<Index> rows_of(std::vector<Index> slacks) const {
        for (Index& slack : slacks) slack = inequalities[slack];
        return slacks;
    }

    bool evaluate(Function function, const Vector& x, double* out, double sigma = 0,
                  const double* multipliers = nullptr) const {
        const Callbacks& rust = problem.callbacks;
        return done(rust.evaluate(rust.context, function, read(x), sigma, multipliers, out));
    }

    bool update_rows(const Vector& x) {
        if (!have_rows_ || rows_tag_ != x.GetTag()) {
            have_rows_ = evaluate(Function::Rows, x, rows_.data());
            rows_tag_ = x.GetTag();
        }
        return have_rows_;
    }

    double no_lower_ = 0, no_upper_ = 0;
    // Which variables and slacks have each bound.
    std::vector<Index> lower_, upper_, slack_lower_, slack_upper_;
    Pool jacobians_, hessians_;
    // One evaluation serves both c and d. A tag identifies the x that it was made at.
    std::vector<double> rows_, multipliers_;
    bool have_rows_ = false;
    Values jacobian_;
    TaggedObject::Tag rows_tag_ = 0, jacobian_tag_ = 0;
};

}  // namespace costate
