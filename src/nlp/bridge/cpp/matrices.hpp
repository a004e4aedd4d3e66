// IPOPT matrices that read the patterns owned by Rust, so that no index or value is copied.
#pragma once

#include <algorithm>
#include <cmath>
#include <memory>
#include <vector>

#include "IpDenseVector.hpp"
#include "IpSymMatrix.hpp"
#include "interface.hpp"

namespace costate {

using namespace Ipopt;

using Values = std::shared_ptr<std::vector<double>>;

// The entries of a vector, written out if IPOPT holds them as one repeated number.
inline const double* read(const Vector& vector) {
    return vector.Dim() ? static_cast<const DenseVector&>(vector).ExpandedValues() : nullptr;
}

inline double* write(Vector& vector) {
    return vector.Dim() ? static_cast<DenseVector&>(vector).Values() : nullptr;
}

// y = beta * y, where a zero beta also clears entries that were never set. Zeros take no storage
// until they are written to, and IPOPT skips them in its sums.
inline void rescale(Vector& y, double beta) {
    if (beta == 0) y.Set(0);
    else if (beta != 1) y.Scal(beta);
}

// Hands out buffers of one length, and reuses those that IPOPT has let go of.
class Pool {
public:
    explicit Pool(std::size_t length) : length_(length) {}

    Values take() {
        for (const Values& buffer : buffers_)
            if (buffer.use_count() == 1) return buffer;
        buffers_.push_back(std::make_shared<std::vector<double>>(length_));
        return buffers_.back();
    }

private:
    std::size_t length_;
    std::vector<Values> buffers_;
};

// y = product * x + beta * y. A matrix with no values is zero.
inline void multiply(const Callbacks& rust, Product product, const Values& values, const Vector& x,
                     double beta, Vector& y) {
    if (!values || !x.Dim() || !y.Dim()) return rescale(y, beta);
    if (beta == 0) std::fill_n(write(y), y.Dim(), 0.0);
    else rescale(y, beta);
    done(rust.multiply(rust.context, &product, values->data(), read(x), write(y)));
}

// Some rows of the Jacobian. The equalities and the inequalities share the values of all rows.
class Jacobian : public Matrix {
public:
    Jacobian(const MatrixSpace* space, const Problem& problem, const std::vector<Index>& rows,
             bool are_inequalities)
        : Matrix(space), rows(rows), problem_(problem), are_inequalities_(are_inequalities) {}

    void set(Values new_values) {
        values = std::move(new_values);
        ObjectChanged();
    }

    // Calls `visitor(place of the value, index among these rows, column)` for each entry.
    template <class Visitor>
    void visit_places(Visitor visitor) const {
        if (!values) return;
        std::size_t i = 0;
        problem_.jacobian.visit([&](std::size_t k, std::size_t row, std::size_t column) {
            while (i < rows.size() && std::size_t(rows[i]) < row) i++;
            if (i < rows.size() && std::size_t(rows[i]) == row) visitor(k, i, column);
        });
    }

    const std::vector<Index>& rows;
    Values values;

protected:
    void MultVectorImpl(Number alpha, const Vector& x, Number beta, Vector& y) const override {
        multiply(problem_.callbacks, {alpha, false, are_inequalities_, false}, values, x, beta, y);
    }

    void TransMultVectorImpl(Number alpha, const Vector& x, Number beta, Vector& y) const override {
        multiply(problem_.callbacks, {alpha, false, are_inequalities_, true}, values, x, beta, y);
    }

    bool HasValidNumbersImpl() const override {
        bool valid = true;
        visit([&](std::size_t, std::size_t, double value) { valid &= std::isfinite(value); });
        return valid;
    }

    void ComputeRowAMaxImpl(Vector& norms, bool) const override {
        double* out = write(norms);
        visit([&](std::size_t i, std::size_t, double a) { out[i] = std::max(out[i], std::abs(a)); });
    }

    void ComputeColAMaxImpl(Vector& norms, bool) const override {
        double* out = write(norms);
        visit([&](std::size_t, std::size_t j, double a) { out[j] = std::max(out[j], std::abs(a)); });
    }

    void PrintImpl(const Journalist& journal, EJournalLevel level, EJournalCategory category,
                   const std::string& name, Index, const std::string&) const override {
        visit([&](std::size_t i, std::size_t j, double value) {
            journal.Printf(level, category, "%s[%zu,%zu]=%23.16e\n", name.c_str(), i + 1, j + 1, value);
        });
    }

private:
    template <class Visitor>
    void visit(Visitor visitor) const {
        visit_places([&](std::size_t k, std::size_t i, std::size_t j) { visitor(i, j, (*values)[k]); });
    }

    const Problem& problem_;
    const bool are_inequalities_;
};

class JacobianSpace : public MatrixSpace {
public:
    JacobianSpace(const Problem& problem, const std::vector<Index>& rows, bool are_inequalities)
        : MatrixSpace(Index(rows.size()), Index(problem.variables)),
          problem_(problem),
          rows_(rows),
          are_inequalities_(are_inequalities) {}

    Matrix* MakeNew() const override { return new Jacobian(this, problem_, rows_, are_inequalities_); }

private:
    const Problem& problem_;
    const std::vector<Index>& rows_;
    const bool are_inequalities_;
};

// The Hessian of the Lagrangian, from its lower triangle. It is zero until it is set.
class Hessian : public SymMatrix {
public:
    Hessian(const SymMatrixSpace* space, const Problem& problem) : SymMatrix(space), problem_(problem) {}

    void set(Values new_values) {
        values = std::move(new_values);
        ObjectChanged();
    }

    Values values;

protected:
    void MultVectorImpl(Number alpha, const Vector& x, Number beta, Vector& y) const override {
        multiply(problem_.callbacks, {alpha, true, false, false}, values, x, beta, y);
    }

    bool HasValidNumbersImpl() const override {
        bool valid = true;
        visit([&](std::size_t, std::size_t, double value) { valid &= std::isfinite(value); });
        return valid;
    }

    void ComputeRowAMaxImpl(Vector& norms, bool) const override {
        double* out = write(norms);
        visit([&](std::size_t i, std::size_t j, double value) {
            out[i] = std::max(out[i], std::abs(value));
            out[j] = std::max(out[j], std::abs(value));
        });
    }

    void PrintImpl(const Journalist& journal, EJournalLevel level, EJournalCategory category,
                   const std::string& name, Index, const std::string&) const override {
        visit([&](std::size_t i, std::size_t j, double value) {
            journal.Printf(level, category, "%s[%zu,%zu]=%23.16e\n", name.c_str(), i + 1, j + 1, value);
        });
    }

private:
    template <class Visitor>
    void visit(Visitor visitor) const {
        if (!values) return;
        problem_.hessian.visit(
            [&](std::size_t k, std::size_t i, std::size_t j) { visitor(i, j, (*values)[k]); });
    }

    const Problem& problem_;
};

class HessianSpace : public SymMatrixSpace {
public:
    explicit HessianSpace(const Problem& problem)
        : SymMatrixSpace(Index(problem.variables)), problem_(problem) {}

    SymMatrix* MakeNewSymMatrix() const override { return new Hessian(this, problem_); }

private:
    const Problem& problem_;
};

}  // namespace costate
