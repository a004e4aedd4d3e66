// Spares IPOPT the check of a step's residual where the factorisation has shown the step to be
// accurate. On a small problem that check takes half as long as the factorisation.
#pragma once

#include "IpAlgBuilder.hpp"
#include "IpIteratesVector.hpp"
#include "IpPDSystemSolver.hpp"
#include "corrector.hpp"
#include "stage_solver.hpp"

namespace costate {

class StepSolver : public PDSystemSolver {
public:
    StepSolver(SmartPtr<PDSystemSolver> inner, SmartPtr<const StageSolver> stages)
        : inner_(inner), stages_(stages) {}

    bool InitializeImpl(const OptionsList& options, const std::string& prefix) override {
        Index refinements;
        Number ratio;
        std::string hessian;
        options.GetIntegerValue("min_refinement_steps", refinements, prefix);
        options.GetStringValue("hessian_approximation", hessian, prefix);
        // A limited-memory Hessian adds updates to the factors, which they know nothing of.
        may_trust_ = !options.GetNumericValue("residual_ratio_max", ratio, prefix) &&
                     refinements == 0 && hessian == "exact";
        return inner_->Initialize(Jnlst(), IpNLP(), IpData(), IpCq(), options, prefix);
    }

    bool Solve(Number alpha, Number beta, const IteratesVector& rhs, IteratesVector& step,
               bool allow_inexact, bool improve) override {
        if (!may_trust_ || beta != 0 || allow_inexact || improve)
            return inner_->Solve(alpha, beta, rhs, step, allow_inexact, improve);
        // A factor of zero leaves the step unscaled.
        if (!inner_->Solve(0, 0, rhs, step, true, false)) return false;
        if (!stages_->has_plain_factors()) return inner_->Solve(alpha, 0, rhs, step, false, true);
        step.Scal(alpha);
        return true;
    }

private:
    const SmartPtr<PDSystemSolver> inner_;
    const SmartPtr<const StageSolver> stages_;
    bool may_trust_ = false;
};

// IPOPT's algorithm with the stage-wise factorisation.
class Builder : public AlgorithmBuilder {
public:
    explicit Builder(SmartPtr<StageSolver> stages)
        : AlgorithmBuilder(GetRawPtr(stages), "costate"), stages_(stages) {}

    SmartPtr<PDSystemSolver> PDSystemSolverFactory(const Journalist& journalist,
                                                   const OptionsList& options,
                                                   const std::string& prefix) override {
        return new StepSolver(AlgorithmBuilder::PDSystemSolverFactory(journalist, options, prefix),
                              ConstPtr(stages_));
    }

    SmartPtr<SearchDirectionCalculator> BuildSearchDirectionCalculator(
        const Journalist& journalist, const OptionsList& options, const std::string& prefix) override {
        return new Corrector(
            AlgorithmBuilder::BuildSearchDirectionCalculator(journalist, options, prefix), stages_);
    }

private:
    const SmartPtr<StageSolver> stages_;
};

}  // namespace costate
