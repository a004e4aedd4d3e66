// The BLAS and LAPACK that IPOPT needs, under IPOPT's own names. Exporting the Fortran names
// instead would capture the calls of an application that links a real BLAS.
//
// The vector routines run on every iterate and are written to vectorise. The matrix routines see
// only the tiny blocks of the limited-memory method. Matrices are stored by columns, and symmetric
// or triangular ones in the lower triangle. A stride of zero repeats one number.

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstring>
#include <numeric>
#include <vector>

#include "IpBlas.hpp"
#include "IpLapack.hpp"

// Compiles a function once for each instruction set, to be chosen when the program starts.
#if defined(__x86_64__) && defined(__GLIBC__) && defined(__GNUC__) && !defined(__clang__)
#define CLONED __attribute__((target_clones("avx2", "default"), flatten))
#else
#define CLONED
#endif

namespace {

using Size = std::ptrdiff_t;

// Independent partial results, which the compiler keeps in vector registers.
constexpr Size LANES = 16;

template <class Term, class Join>
double reduce(Size n, Term term, Join join) {
    double lanes[LANES] = {}, result = 0;
    Size i = 0;
    if (n >= LANES) {
        for (; i + LANES <= n; i += LANES) {
#pragma GCC unroll 1
            for (Size lane = 0; lane < LANES; lane++) lanes[lane] = join(lanes[lane], term(i + lane));
        }
        for (double lane : lanes) result = join(result, lane);
    }
    for (; i < n; i++) result = join(result, term(i));
    return result;
}

template <class Term>
double sum(Size n, Term term) {
    return reduce(n, term, [](double a, double b) { return a + b; });
}

CLONED double dot(Size n, const double* x, const double* y) {
    return sum(n, [=](Size i) { return x[i] * y[i]; });
}

CLONED double sum_of_magnitudes(Size n, const double* x) {
    return sum(n, [=](Size i) { return std::abs(x[i]); });
}

CLONED double largest_magnitude(Size n, const double* x) {
    return reduce(n, [=](Size i) { return std::abs(x[i]); },
                  [](double a, double b) { return a > b ? a : b; });
}

CLONED Size find_magnitude(Size n, const double* x, double wanted) {
    constexpr Size BLOCK = 64;
    Size i = 0;
    for (; i + BLOCK <= n; i += BLOCK) {
        Size hits = 0;
        for (Size k = 0; k < BLOCK; k++) hits += !(std::abs(x[i + k]) < wanted);
        if (hits) break;
    }
    while (i + 1 < n && std::abs(x[i]) < wanted) i++;
    return i;
}

CLONED void add_scaled(Size n, double alpha, const double* x, double* y) {
    for (Size i = 0; i < n; i++) y[i] += alpha * x[i];
}

CLONED void scale(Size n, double alpha, double* x) {
    for (Size i = 0; i < n; i++) x[i] *= alpha;
}

// A view of a matrix stored by columns, or of its transpose.
template <class Entry>
struct View {
    Entry* data;
    Size stride;
    bool transposed;
    Entry& operator()(Size i, Size j) const {
        return transposed ? data[i * stride + j] : data[j * stride + i];
    }
};

template <class Entry>
View<Entry> view(Entry* data, Size stride, bool transposed = false) {
    return {data, stride, transposed};
}

// out = value + beta * out, where a zero beta also clears an entry that was never set.
void update(double& out, double value, double beta) { out = beta == 0 ? value : value + beta * out; }

// Solves with the lower or upper triangle of `a`, whose diagonal is taken as ones if `unit`.
void substitute(Size n, View<const double> a, bool lower, bool unit, double* x) {
    for (Size step = 0; step < n; step++) {
        const Size i = lower ? step : n - 1 - step;
        for (Size j = lower ? 0 : i + 1; j < (lower ? i : n); j++) x[i] -= a(i, j) * x[j];
        if (!unit) x[i] /= a(i, i);
    }
}

// One sweep of Jacobi rotations on the symmetric `a`, gathered in `vectors`. False if none was needed.
bool jacobi_sweep(Size n, View<double> a, View<double> vectors) {
    bool rotated = false;
    for (Size p = 0; p < n; p++) {
        for (Size q = p + 1; q < n; q++) {
            if (std::abs(a(p, q)) <= 1e-17 * (std::abs(a(p, p)) + std::abs(a(q, q)))) continue;
            const double ratio = (a(q, q) - a(p, p)) / (2 * a(p, q));
            const double tangent = std::copysign(1.0, ratio) / (std::abs(ratio) + std::hypot(ratio, 1.0));
            const double cosine = 1 / std::hypot(tangent, 1.0), sine = tangent * cosine;
            const auto rotate = [=](double& x, double& y) {
                const double old = x;
                x = cosine * old - sine * y;
                y = sine * old + cosine * y;
            };
            for (Size k = 0; k < n; k++) rotate(a(k, p), a(k, q));
            for (Size k = 0; k < n; k++) rotate(a(p, k), a(q, k));
            for (Size k = 0; k < n; k++) rotate(vectors(k, p), vectors(k, q));
            a(p, q) = a(q, p) = 0;
            rotated = true;
        }
    }
    return rotated;
}

}  // namespace

namespace Ipopt {

Number IpBlasDot(Index n, const Number* x, Index incX, const Number* y, Index incY) {
    if (incX == 1 && incY == 1) return dot(n, x, y);
    return sum(n, [=](Size i) { return x[i * incX] * y[i * incY]; });
}

Number IpBlasAsum(Index n, const Number* x, Index incX) {
    if (incX == 1) return sum_of_magnitudes(n, x);
    return sum(n, [=](Size i) { return std::abs(x[i * incX]); });
}

// The index counts from one. A NaN counts as the largest entry.
Index IpBlasIamax(Index n, const Number* x, Index incX) {
    if (n <= 0) return 0;
    Size best = 0;
    if (incX == 1 && !std::isnan(sum_of_magnitudes(n, x)))
        return Index(find_magnitude(n, x, largest_magnitude(n, x)) + 1);
    for (Size i = 1; i < n && !std::isnan(x[best * incX]); i++)
        if (!(std::abs(x[i * incX]) <= std::abs(x[best * incX]))) best = i;
    return Index(best + 1);
}

Number IpBlasNrm2(Index n, const Number* x, Index incX) {
    if (n <= 0) return 0;
    const double squares = IpBlasDot(n, x, incX, x, incX);
    if (squares > 1e-280 && squares < 1e280) return std::sqrt(squares);
    // The squares may have overflowed or underflowed.
    const double unit = std::abs(x[Size(IpBlasIamax(n, x, incX) - 1) * incX]);
    if (unit == 0 || !std::isfinite(unit)) return unit;
    return unit * std::sqrt(sum(n, [=](Size i) { return std::pow(x[i * incX] / unit, 2); }));
}

void IpBlasCopy(Index n, const Number* x, Index incX, Number* y, Index incY) {
    if (n <= 0) return;
    if (incX == 1 && incY == 1) std::memmove(y, x, n * sizeof(Number));
    else if (incX == 0 && incY == 1) std::fill_n(y, n, *x);
    else for (Size i = 0; i < n; i++) y[i * incY] = x[i * incX];
}

void IpBlasAxpy(Index n, Number alpha, const Number* x, Index incX, Number* y, Index incY) {
    if (alpha == 0) return;
    if (incX == 1 && incY == 1) add_scaled(n, alpha, x, y);
    else for (Size i = 0; i < n; i++) y[i * incY] += alpha * x[i * incX];
}

void IpBlasScal(Index n, Number alpha, Number* x, Index incX) {
    if (incX == 1) scale(n, alpha, x);
    else for (Size i = 0; i < n; i++) x[i * incX] *= alpha;
}

// A has nRows rows, as IPOPT's callers mean it. IPOPT's own wrapper gives BLAS the two counts in
// the reverse order, which agrees only for a square matrix.
void IpBlasGemv(bool trans, Index nRows, Index nCols, Number alpha, const Number* A, Index ldA,
                const Number* x, Index incX, Number beta, Number* y, Index incY) {
    const auto a = view(A, ldA, trans);
    for (Size i = 0; i < (trans ? nCols : nRows); i++) {
        const double product = sum(trans ? nRows : nCols, [=](Size j) { return a(i, j) * x[j * incX]; });
        update(y[i * incY], alpha * product, beta);
    }
}

void IpBlasSymv(Index n, Number alpha, const Number* A, Index ldA, const Number* x, Index incX,
                Number beta, Number* y, Index incY) {
    const auto a = view(A, ldA);
    for (Size i = 0; i < n; i++) {
        const auto term = [=](Size j) { return a(std::max(i, j), std::min(i, j)) * x[j * incX]; };
        update(y[i * incY], alpha * sum(n, term), beta);
    }
}

void IpBlasGemm(bool transa, bool transb, Index m, Index n, Index k, Number alpha, const Number* A,
                Index ldA, const Number* B, Index ldB, Number beta, Number* C, Index ldC) {
    const auto a = view(A, ldA, transa), b = view(B, ldB, transb);
    for (Size j = 0; j < n; j++)
        for (Size i = 0; i < m; i++)
            update(C[j * ldC + i], alpha * sum(k, [=](Size l) { return a(i, l) * b(l, j); }), beta);
}

void IpBlasSyrk(bool trans, Index n, Index rank, Number alpha, const Number* A, Index ldA,
                Number beta, Number* C, Index ldC) {
    const auto a = view(A, ldA, trans);
    for (Size j = 0; j < n; j++)
        for (Size i = j; i < n; i++)
            update(C[j * ldC + i], alpha * sum(rank, [=](Size l) { return a(i, l) * a(j, l); }), beta);
}

void IpBlasTrsm(bool trans, Index n, Index count, Number alpha, const Number* A, Index ldA,
                Number* B, Index ldB) {
    for (Size j = 0; j < count; j++) {
        scale(n, alpha, B + j * ldB);
        substitute(n, view(A, ldA, trans), !trans, false, B + j * ldB);
    }
}

void IpLapackPotrf(Index n, Number* A, Index ldA, Index& info) {
    const auto a = view(A, ldA);
    for (Size j = 0; j < n; j++) {
        for (Size i = j; i < n; i++) a(i, j) -= sum(j, [=](Size k) { return a(i, k) * a(j, k); });
        info = Index(j + 1);
        if (!(a(j, j) > 0)) return;
        scale(n - j, 1 / std::sqrt(a(j, j)), &a(j, j));
    }
    info = 0;
}

void IpLapackPotrs(Index n, Index count, const Number* A, Index ldA, Number* B, Index ldB) {
    IpBlasTrsm(false, n, count, 1, A, ldA, B, ldB);
    IpBlasTrsm(true, n, count, 1, A, ldA, B, ldB);
}

// The eigenvalues go to w in increasing order, and their vectors replace A.
void IpLapackSyev(bool want_vectors, Index order, Number* A, Index ldA, Number* w, Index& info) {
    const Size n = order;
    std::vector<double> full(n * n), basis(n * n);
    const auto given = view(A, ldA), a = view(full.data(), n), vectors = view(basis.data(), n);
    for (Size j = 0; j < n; j++) {
        vectors(j, j) = 1;
        for (Size i = j; i < n; i++) a(i, j) = a(j, i) = given(i, j);
    }
    info = 1;
    for (int sweep = 0; sweep < 100 && info; sweep++) info = jacobi_sweep(n, a, vectors);
    if (info) return;
    std::vector<Size> sorted(n);
    std::iota(sorted.begin(), sorted.end(), 0);
    std::stable_sort(sorted.begin(), sorted.end(), [=](Size i, Size j) { return a(i, i) < a(j, j); });
    for (Size j = 0; j < n; j++) {
        w[j] = a(sorted[j], sorted[j]);
        if (want_vectors) std::copy_n(&vectors(0, sorted[j]), n, &given(0, j));
    }
}

void IpLapackGetrf(Index n, Number* A, Index* swaps, Index ldA, Index& info) {
    const auto a = view(A, ldA);
    for (Index k = 0; k < n; k++) {
        swaps[k] = k + IpBlasIamax(n - k, &a(k, k), 1);
        for (Size j = 0; j < n; j++) std::swap(a(k, j), a(swaps[k] - 1, j));
        info = k + 1;
        if (a(k, k) == 0) return;
        for (Size i = k + 1; i < n; i++) {
            a(i, k) /= a(k, k);
            for (Size j = k + 1; j < n; j++) a(i, j) -= a(i, k) * a(k, j);
        }
    }
    info = 0;
}

void IpLapackGetrs(Index n, Index count, const Number* A, Index ldA, Index* swaps, Number* B,
                   Index ldB) {
    for (Size j = 0; j < count; j++) {
        double* x = B + j * ldB;
        for (Size k = 0; k < n; k++) std::swap(x[k], x[swaps[k] - 1]);
        substitute(n, view(A, ldA), true, true, x);
        substitute(n, view(A, ldA), false, false, x);
    }
}

}  // namespace Ipopt
