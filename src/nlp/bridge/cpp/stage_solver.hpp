// Hands IPOPT's augmented system to the factorisation in Rust. In IPOPT's letters it is
//
//     | W + D_x + delta_x                     J_c'             J_d'          |
//     |                     D_s + delta_s                      -I            |
//     | J_c                                   D_c - delta_c                  |
//     | J_d                 -I                                 D_d - delta_d |
#pragma once

#include <array>

#include "IpAugSystemSolver.hpp"
#include "IpDiagMatrix.hpp"
#include "IpScaledMatrix.hpp"
#include "program.hpp"

namespace costate {

class StageSolver : public AugSystemSolver {
public:
    explicit StageSolver(const Program& program)
        : program_(program),
          rust_(program.problem.callbacks),
          first_row_(program.problem.variables),
          first_slack_(first_row_ + program.problem.rows),
          work_(first_slack_ + program.inequalities.size()) {}

    bool InitializeImpl(const OptionsList&, const std::string&) override {
        factored_ = false;
        return true;
    }

    ESymSolverStatus Solve(const SymMatrix* W, Number W_factor, const Vector* D_x, Number delta_x,
                           const Vector* D_s, Number delta_s, const Matrix* J_c, const Vector* D_c,
                           Number delta_c, const Matrix* J_d, const Vector* D_d, Number delta_d,
                           const Vector& rhs_x, const Vector& rhs_s, const Vector& rhs_c,
                           const Vector& rhs_d, Vector& sol_x, Vector& sol_s, Vector& sol_c,
                           Vector& sol_d, bool check_inertia, Index wanted_negative) override {
        if (W_factor == 0) W = nullptr;
        const Identity identity{{tag(W), tag(D_x), tag(D_s), tag(J_c), tag(D_c), tag(J_d), tag(D_d)},
                                {W_factor, delta_x, delta_s, delta_c, delta_d}};
        if (identity != identity_) refusals_ = 0;
        if (!factored_ || identity != identity_) {
            factored_ = false;
            identity_ = identity;
            set_diagonal(D_x, delta_x, 0, first_row_);
            set_diagonal(D_s, delta_s, first_slack_, program_.inequalities.size());
            set_diagonal(D_c, -delta_c, program_.equalities);
            set_diagonal(D_d, -delta_d, program_.inequalities);
            const double* hessian = hessian_values(W, W_factor);
            const double* jacobian = jacobian_values(*J_c, *J_d);
            const bool needs_minimum = check_inertia && wanted_negative == Index(program_.problem.rows);
            if (!done(rust_.factor(rust_.context, hessian, jacobian, work_.data(), needs_minimum,
                                   &negative_, &is_plain_)))
                return refuse(SYMSOLVER_SINGULAR);
            if (needs_minimum && NumberOfNegEVals() > wanted_negative)
                return refuse(SYMSOLVER_WRONG_INERTIA);
            factored_ = true;
        }
        if (check_inertia && NumberOfNegEVals() != wanted_negative)
            return refuse(SYMSOLVER_WRONG_INERTIA);

        double *x = work_.data(), *rows = x + first_row_, *slacks = x + first_slack_;
        std::copy_n(read(rhs_x), rhs_x.Dim(), x);
        std::copy_n(read(rhs_s), rhs_s.Dim(), slacks);
        scatter(rhs_c, program_.equalities, rows);
        scatter(rhs_d, program_.inequalities, rows);
        solve_again(x);
        unpack(x, sol_x, sol_s, sol_c, sol_d);
        return SYMSOLVER_SUCCESS;
    }

    // The unknowns are the variables, the multipliers of the rows, and the slacks.
    std::size_t order() const { return work_.size(); }
    std::size_t first_slack() const { return first_slack_; }

    // Solves in place with the last factors.
    void solve_again(double* unknowns) const { done(rust_.solve(rust_.context, unknowns)); }

    void unpack(const double* unknowns, Vector& x, Vector& s, Vector& c, Vector& d) const {
        std::copy_n(unknowns, x.Dim(), write(x));
        std::copy_n(unknowns + first_slack_, s.Dim(), write(s));
        gather(unknowns + first_row_, program_.equalities, c);
        gather(unknowns + first_row_, program_.inequalities, d);
    }

    Index NumberOfNegEVals() const override { return Index(negative_); }

    bool has_plain_factors() const { return factored_ && is_plain_; }

    bool ProvidesInertia() const override { return true; }

    bool IncreaseQuality() override {
        const bool increased = done(rust_.increase_quality(rust_.context));
        if (increased) factored_ = false, refusals_ = 0;
        return increased;
    }

private:
    // IPOPT gives an object a new tag whenever it changes, so this identifies a matrix.
    using Identity = std::pair<std::array<TaggedObject::Tag, 7>, std::array<double, 5>>;

    static TaggedObject::Tag tag(const TaggedObject* object) { return object ? object->GetTag() : 0; }

    // Once IPOPT has exhausted its shifts of the Hessian, it can answer a refusal with the same
    // matrix for ever. An error makes it turn to the restoration phase instead.
    ESymSolverStatus refuse(ESymSolverStatus reason) {
        return ++refusals_ > 2 ? SYMSOLVER_FATAL_ERROR : reason;
    }

    void set_diagonal(const Vector* vector, double shift, std::size_t first, std::size_t count) {
        const double* in = vector ? read(*vector) : nullptr;
        for (std::size_t i = 0; i < count; i++) work_[first + i] = in ? in[i] + shift : shift;
    }

    void set_diagonal(const Vector* vector, double shift, const std::vector<Index>& rows) {
        const double* in = vector ? read(*vector) : nullptr;
        for (std::size_t i = 0; i < rows.size(); i++)
            work_[first_row_ + rows[i]] = in ? in[i] + shift : shift;
    }

    // The values of W, or null if it is zero or has gone into the diagonal.
    const double* hessian_values(const SymMatrix* W, double factor) {
        if (!W) return nullptr;
        // The limited-memory method passes only the diagonal part of its approximation.
        if (const auto* diagonal = dynamic_cast<const DiagMatrix*>(W)) {
            const double* in = read(*diagonal->GetDiag());
            for (std::size_t i = 0; i < first_row_; i++) work_[i] += factor * in[i];
            return nullptr;
        }
        ASSERT_EXCEPTION(factor == 1, FATAL_ERROR_IN_LINEAR_SOLVER, "The Hessian has a factor.");
        const Values& values = dynamic_cast<const Hessian&>(*W).values;
        return values ? values->data() : nullptr;
    }

    // The values of all rows. They are copied only if IPOPT scales them or holds one part constant.
    const double* jacobian_values(const Matrix& J_c, const Matrix& J_d) {
        const auto* c = dynamic_cast<const Jacobian*>(&J_c);
        const auto* d = dynamic_cast<const Jacobian*>(&J_d);
        if (c && d && (c->rows.empty() || d->rows.empty() || c->values == d->values)) {
            const Values& values = c->rows.empty() ? d->values : c->values;
            return values ? values->data() : nullptr;
        }
        merged_.resize(program_.problem.jacobian.entries);
        merge(J_c);
        merge(J_d);
        return merged_.data();
    }

    void merge(const Matrix& matrix) {
        const auto* wrapper = dynamic_cast<const ScaledMatrix*>(&matrix);
        const auto& part =
            dynamic_cast<const Jacobian&>(wrapper ? *wrapper->GetUnscaledMatrix() : matrix);
        const bool is_scaled = wrapper && IsValid(wrapper->RowScaling());
        const double* scales = is_scaled ? read(*wrapper->RowScaling()) : nullptr;
        part.visit_places([&](std::size_t k, std::size_t i, std::size_t) {
            merged_[k] = (*part.values)[k] * (scales ? scales[i] : 1);
        });
    }

    const Program& program_;
    const Callbacks& rust_;
    const std::size_t first_row_, first_slack_;
    // The diagonal during a factorisation, and the right-hand side during a solve.
    std::vector<double> work_;
    std::vector<double> merged_;
    Identity identity_;
    bool factored_ = false, is_plain_ = false;
    // How often this matrix has been refused.
    int refusals_ = 0;
    std::size_t negative_ = 0;
};

}  // namespace costate
