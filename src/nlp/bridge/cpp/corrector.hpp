// Corrects IPOPT's step for the curvature of complementarity, with the factors that made it.
//
// Each limit has a gap and a force, whose product should equal the barrier. Newton's step takes that
// as linear. So it runs into limits that are about to become active, and only halves the gaps of those
// with no load. A back-solve that moves the products towards the barrier mends both, and costs a fraction
// of an iteration (Gondzio, Computational Optimization and Applications 6, 1996).
#pragma once

#include <algorithm>
#include <functional>
#include <numeric>
#include <vector>

#include "IpExpansionMatrix.hpp"
#include "IpIpoptCalculatedQuantities.hpp"
#include "IpSearchDirCalculator.hpp"
#include "stage_solver.hpp"

namespace costate {

class Corrector : public SearchDirectionCalculator {
public:
    Corrector(SmartPtr<SearchDirectionCalculator> inner, SmartPtr<const StageSolver> stages)
        : inner_(inner), stages_(stages) {}

    bool InitializeImpl(const OptionsList& options, const std::string& prefix) override {
        std::string choice;
        // Each of these changes the step, or asks for IPOPT's own corrector or for none.
        is_on_ = true;
        for (const char* name : {"corrector_type", "mehrotra_algorithm", "line_search_method"})
            is_on_ &= !options.GetStringValue(name, choice, prefix);
        options.GetStringValue("hessian_approximation", choice, prefix);
        is_on_ &= choice == "exact";
        options.GetNumericValue("barrier_tol_factor", allowed_, prefix);
        return inner_->Initialize(Jnlst(), IpNLP(), IpData(), IpCq(), options, prefix);
    }

    bool ComputeSearchDirection() override {
        if (!inner_->ComputeSearchDirection()) return false;
        Number shift, unused;
        IpData().getPDPert(shift, unused, unused, unused);
        if (is_on_ && shift == 0) correct();
        return true;
    }

private:
    // A step that is cut shorter than this is far from any solution, and a correction aims this much further.
    static constexpr double REACH = 0.3;
    // A longer one is as good as whole.
    static constexpr double WHOLE = 0.9;
    // Products within this factor of the barrier are left as they are.
    static constexpr double BAND = 10;
    // Further corrections gain less than they cost.
    static constexpr int MOST_CORRECTIONS = 2;

    struct Pair {
        double gap, force;
    };

    // One side of the range of a variable or a slack.
    struct Limit {
        // In the augmented system.
        std::size_t unknown;
        // 1 for a lower limit, and -1 for an upper one.
        double sign;
        Pair now;
    };

    // How far a step may go, and the largest product that it then leaves, in barriers.
    struct Outlook {
        Pair length;
        double excess;

        bool is_better_than(const Outlook& other) const {
            const auto keeps = [](double own, double before) { return own >= before || own >= WHOLE; };
            return (other.length.gap < WHOLE && length.gap > 1.05 * other.length.gap) ||
                   (excess < (1 - REACH) * other.excess && keeps(length.gap, other.length.gap) &&
                    keeps(length.force, other.length.force));
        }
    };

    void correct() {
        const SmartPtr<const IteratesVector> step = IpData().delta();
        read_limits(*step);
        Outlook outlook = foresee(changes_);
        if (outlook.length.gap < REACH) return;
        int made = 0;
        for (; made < MOST_CORRECTIONS && (outlook.length.gap < WHOLE || outlook.excess > allowed_); made++) {
            try_correction(outlook.length);
            if (made > 0) std::transform(trial_.begin(), trial_.end(), sum_.begin(), trial_.begin(), std::plus<>());
            const Outlook next = foresee(trial_changes_);
            if (!next.is_better_than(outlook) || !keeps_descent(*step)) break;
            outlook = next;
            changes_.swap(trial_changes_);
            sum_.swap(trial_);
        }
        if (made > 0) replace(*step);
    }

    void read_limits(const IteratesVector& step) {
        const SmartPtr<const IteratesVector> at = IpData().curr();
        limits_.resize(at->z_L()->Dim() + at->z_U()->Dim() + at->v_L()->Dim() + at->v_U()->Dim());
        changes_.resize(limits_.size());
        std::size_t next = 0;
        const auto add = [&](const Matrix& places, std::size_t first, double sign, const Vector& gaps,
                             const Vector& forces, const Vector& moves, const Vector& pushes) {
            const Index* place = static_cast<const ExpansionMatrix&>(places).ExpandedPosIndices();
            const double *gap = read(gaps), *force = read(forces), *move = read(moves), *push = read(pushes);
            for (Index k = 0, count = gaps.Dim(); k < count; k++, next++) {
                limits_[next] = {first + place[k], sign, {gap[k], force[k]}};
                changes_[next] = {sign * move[place[k]], push[k]};
            }
        };
        const std::size_t slacks = stages_->first_slack();
        add(*IpNLP().Px_L(), 0, 1, *IpCq().curr_slack_x_L(), *at->z_L(), *step.x(), *step.z_L());
        add(*IpNLP().Px_U(), 0, -1, *IpCq().curr_slack_x_U(), *at->z_U(), *step.x(), *step.z_U());
        if (next == limits_.size()) return;
        add(*IpNLP().Pd_L(), slacks, 1, *IpCq().curr_slack_s_L(), *at->v_L(), *step.s(), *step.v_L());
        add(*IpNLP().Pd_U(), slacks, -1, *IpCq().curr_slack_s_U(), *at->v_U(), *step.s(), *step.v_U());
    }

    static double product(Pair now, Pair change, Pair length) {
        return (now.gap + length.gap * change.gap) * (now.force + length.force * change.force);
    }

    Outlook foresee(const std::vector<Pair>& changes) const {
        const double share = IpData().curr_tau();
        const auto shorten = [share](double& length, double value, double change) {
            if (length * change < -share * value) length = -share * value / change;
        };
        Pair length{1, 1};
        for (std::size_t k = 0; k < limits_.size(); k++) {
            shorten(length.gap, limits_[k].now.gap, changes[k].gap);
            shorten(length.force, limits_[k].now.force, changes[k].force);
        }
        double most = 0;
        for (std::size_t k = 0; k < limits_.size(); k++)
            most = std::max(most, product(limits_[k].now, changes[k], length));
        return {length, most / IpData().curr_mu()};
    }

    // Puts in `trial_` the correction for a step somewhat longer than this, and in `trial_changes_` what the
    // step then does to the limits.
    void try_correction(Pair length) {
        const double barrier = IpData().curr_mu(), highest = BAND * barrier;
        // Only a whole step can afford to remove all of a large product.
        const double least = length.gap > WHOLE ? -HUGE_VAL : -highest;
        const Pair aim{std::min(1.0, length.gap + REACH), std::min(1.0, length.force + REACH)};
        trial_.assign(stages_->order(), 0.0);
        trial_changes_.resize(limits_.size());
        for (std::size_t k = 0; k < limits_.size(); k++) {
            const Limit& limit = limits_[k];
            const double own = product(limit.now, changes_[k], aim);
            const double lack = std::max(std::min(std::max(own, barrier / BAND), highest) - own, least);
            trial_changes_[k].force = lack;
            if (lack != 0) trial_[limit.unknown] += limit.sign * lack / limit.now.gap;
        }
        stages_->solve_again(trial_.data());
        for (std::size_t k = 0; k < limits_.size(); k++) {
            const Limit& limit = limits_[k];
            const double move = limit.sign * trial_[limit.unknown];
            const double push = (trial_changes_[k].force - limit.now.force * move) / limit.now.gap;
            trial_changes_[k] = {changes_[k].gap + move, changes_[k].force + push};
        }
    }

    // Whether `trial_` leaves a step that lowers the barrier's cost still doing so. The line search needs that.
    bool keeps_descent(const IteratesVector& step) const {
        double slope = IpCq().curr_gradBarrTDelta();
        if (slope >= 0) return true;
        const double *of_x = read(*IpCq().curr_grad_barrier_obj_x()), *of_s = read(*IpCq().curr_grad_barrier_obj_s());
        slope = std::inner_product(of_x, of_x + step.x()->Dim(), trial_.begin(), slope);
        return std::inner_product(of_s, of_s + step.s()->Dim(), trial_.begin() + stages_->first_slack(), slope) < 0;
    }

    void replace(const IteratesVector& step) {
        SmartPtr<IteratesVector> sum = step.MakeNewIteratesVector(true);
        stages_->unpack(sum_.data(), *sum->x_NonConst(), *sum->s_NonConst(), *sum->y_c_NonConst(),
                        *sum->y_d_NonConst());
        sum->x_NonConst()->Axpy(1, *step.x());
        sum->s_NonConst()->Axpy(1, *step.s());
        sum->y_c_NonConst()->Axpy(1, *step.y_c());
        sum->y_d_NonConst()->Axpy(1, *step.y_d());
        const Pair* change = changes_.data();
        for (const SmartPtr<Vector>& pushes :
             {sum->z_L_NonConst(), sum->z_U_NonConst(), sum->v_L_NonConst(), sum->v_U_NonConst()})
            std::generate_n(write(*pushes), pushes->Dim(), [&] { return (change++)->force; });
        IpData().set_delta(sum);
    }

    const SmartPtr<SearchDirectionCalculator> inner_;
    const SmartPtr<const StageSolver> stages_;
    bool is_on_ = false;
    // The excess with which IPOPT goes on to the next barrier.
    Number allowed_ = 0;
    std::vector<Limit> limits_;
    // What the step does to each limit, without the correction on trial and with it.
    std::vector<Pair> changes_, trial_changes_;
    // The sum of the corrections, likewise, in the unknowns of the augmented system.
    std::vector<double> sum_, trial_;
};

}  // namespace costate
