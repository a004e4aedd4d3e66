// The BLAS and LAPACK that the embedded IPOPT needs, under IPOPT's own names. Exporting the Fortran
// names instead would capture the calls of an application that links a real BLAS.
//
// What `faer` has is passed on to ../algebra.rs. Matrices are stored by columns, and symmetric or
// triangular ones in the lower triangle. A stride of zero repeats one number.

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <cstring>

#include "IpBlas.hpp"
#include "IpLapack.hpp"

// Compiles a function once for each instruction set, to be chosen when the program starts.
#if defined(__x86_64__) && defined(__GLIBC__) && defined(__GNUC__) && !defined(__clang__)
#define CLONED __attribute__((target_clones("avx512f", "avx2", "default"), flatten))
#else
#define CLONED
#endif

namespace costate {

using Size = std::ptrdiff_t;

// Mirrors `View` in ../algebra.rs. One that is written through is passed as an rvalue.
struct View {
    const double* data;
    Size rows, columns, row_step, column_step;
};

extern "C" {
double costate_dot(const View& x, const View& y);
double costate_norm_l1(const View& x);
double costate_norm_l2(const View& x);
void costate_multiply(double alpha, const View& a, const View& b, double beta, View&& c,
                      bool lower_only);
void costate_multiply_symmetric(double alpha, const View& a, const View& x, double beta,
                                View&& y);
void costate_substitute(const View& a, bool transposed, View&& b);
int costate_cholesky(View&& a);
int costate_eigen(View&& a, View&& values);
int costate_lu(View&& a, int* rows);
void costate_lu_solve(const View& a, const int* rows, View&& b);
}

namespace {

View column(const double* x, Size n, Size step) { return {x, std::max<Size>(n, 0), 1, step, 0}; }

// The rows and columns are those of the result, after any transposition.
View matrix(const double* a, Size rows, Size columns, Size stride, bool transposed = false) {
    return {a, rows, columns, transposed ? stride : 1, transposed ? 1 : stride};
}

// Magnitudes sort as their bits do, with NaN last. Integers are compared many at a time.
inline std::int64_t magnitude(const double* x) {
    std::int64_t bits;
    std::memcpy(&bits, x, sizeof bits);
    return bits & INT64_MAX;
}

CLONED Size find_largest(Size n, const double* x) {
    constexpr Size BLOCK = 64;
    Size best = 0;
    std::int64_t largest = -1;
    for (Size first = 0; first < n; first += BLOCK) {
        std::int64_t own = 0;
        for (Size i = first; i < std::min(n, first + BLOCK); i++) own = std::max(own, magnitude(x + i));
        if (own > largest) best = first, largest = own;
    }
    while (magnitude(x + best) != largest) best++;
    return best;
}

CLONED void add_scaled(Size n, double alpha, const double* x, double* y) {
    for (Size i = 0; i < n; i++) y[i] += alpha * x[i];
}

CLONED void scale(Size n, double alpha, double* x) {
    for (Size i = 0; i < n; i++) x[i] *= alpha;
}

}  // namespace
}  // namespace costate

namespace Ipopt {

using namespace costate;

Number IpBlasDot(Index n, const Number* x, Index incX, const Number* y, Index incY) {
    return costate_dot(column(x, n, incX), column(y, n, incY));
}

Number IpBlasAsum(Index n, const Number* x, Index incX) {
    return costate_norm_l1(column(x, n, incX));
}

Number IpBlasNrm2(Index n, const Number* x, Index incX) {
    return costate_norm_l2(column(x, n, incX));
}

// The index counts from one. A NaN counts as the largest entry.
Index IpBlasIamax(Index n, const Number* x, Index incX) {
    if (n <= 0) return 0;
    Size best = 0;
    if (incX == 1) return Index(find_largest(n, x) + 1);
    for (Size i = 1; i < n && !std::isnan(x[best * incX]); i++)
        if (!(std::abs(x[i * incX]) <= std::abs(x[best * incX]))) best = i;
    return Index(best + 1);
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
    const Size m = trans ? nCols : nRows, n = trans ? nRows : nCols;
    costate_multiply(alpha, matrix(A, m, n, ldA, trans), column(x, n, incX), beta,
                     column(y, m, incY), false);
}

void IpBlasSymv(Index n, Number alpha, const Number* A, Index ldA, const Number* x, Index incX,
                Number beta, Number* y, Index incY) {
    costate_multiply_symmetric(alpha, matrix(A, n, n, ldA), column(x, n, incX), beta,
                               column(y, n, incY));
}

void IpBlasGemm(bool transa, bool transb, Index m, Index n, Index k, Number alpha, const Number* A,
                Index ldA, const Number* B, Index ldB, Number beta, Number* C, Index ldC) {
    costate_multiply(alpha, matrix(A, m, k, ldA, transa), matrix(B, k, n, ldB, transb), beta,
                     matrix(C, m, n, ldC), false);
}

void IpBlasSyrk(bool trans, Index n, Index rank, Number alpha, const Number* A, Index ldA,
                Number beta, Number* C, Index ldC) {
    costate_multiply(alpha, matrix(A, n, rank, ldA, trans), matrix(A, rank, n, ldA, !trans), beta,
                     matrix(C, n, n, ldC), true);
}

void IpBlasTrsm(bool trans, Index n, Index count, Number alpha, const Number* A, Index ldA,
                Number* B, Index ldB) {
    for (Size j = 0; j < count; j++) scale(n, alpha, B + j * ldB);
    costate_substitute(matrix(A, n, n, ldA), trans, matrix(B, n, count, ldB));
}

void IpLapackPotrf(Index n, Number* A, Index ldA, Index& info) {
    info = costate_cholesky(matrix(A, n, n, ldA));
}

void IpLapackPotrs(Index n, Index count, const Number* A, Index ldA, Number* B, Index ldB) {
    IpBlasTrsm(false, n, count, 1, A, ldA, B, ldB);
    IpBlasTrsm(true, n, count, 1, A, ldA, B, ldB);
}

// The eigenvalues go to w in increasing order, and their vectors replace A.
void IpLapackSyev(bool, Index n, Number* A, Index ldA, Number* w, Index& info) {
    info = costate_eigen(matrix(A, n, n, ldA), column(w, n, 1));
}

// IPOPT only hands `rows` on to `IpLapackGetrs`, so it holds a permutation and not LAPACK's swaps.
void IpLapackGetrf(Index n, Number* A, Index* rows, Index ldA, Index& info) {
    info = costate_lu(matrix(A, n, n, ldA), rows);
}

void IpLapackGetrs(Index n, Index count, const Number* A, Index ldA, Index* rows, Number* B,
                   Index ldB) {
    costate_lu_solve(matrix(A, n, n, ldA), rows, matrix(B, n, count, ldB));
}

}  // namespace Ipopt
