// The types that cross between Rust and C++. Each mirrors one in ../ffi.rs.
#pragma once

#include <cstddef>
#include <cstdint>

namespace costate {

enum class Reply : int { Done, Refused, Stop };
enum class Function : int { Cost, Gradient, Rows, Jacobian, Hessian };

// These two mirror `Band` and `Line` of the module `kkt`.
struct Band {
    std::uint32_t first_line, end_line, length, repeats, down, right, first_moving;
};

struct Line {
    std::uint32_t row, start, end;
};

// A sparsity pattern, row by row, in which rows that repeat are stored once.
struct Pattern {
    std::size_t entries, band_count;
    const Band* bands;
    const Line* lines;
    const std::uint32_t* columns;

    // Calls `visitor(place of the value, row, column)` for each entry.
    template <class Visitor>
    void visit(Visitor visitor) const {
        std::size_t place = 0;
        for (const Band* band = bands; band < bands + band_count; band++)
            for (std::size_t repeat = 0; repeat < band->repeats; repeat++)
                for (const Line* line = lines + band->first_line; line < lines + band->end_line; line++)
                    for (std::size_t k = line->start; k < line->end; k++) {
                        const std::size_t step = columns[k] >= band->first_moving ? band->right : 0;
                        visitor(place++, line->row + repeat * band->down, columns[k] + repeat * step);
                    }
    }
};

// A multiple of a matrix: the Hessian, or the Jacobian's equalities or inequalities.
struct Product {
    double factor;
    bool hessian, inequalities, transposed;
};

struct Step {
    std::size_t iteration;
    double cost, primal_infeasibility, dual_infeasibility, barrier, regularization;
    bool restoration;
};

// The unknowns of the linear system are the variables, then the rows, then one slack for each
// inequality row.
struct Callbacks {
    void* context;
    Reply (*evaluate)(void*, Function, const double* x, double sigma, const double* multipliers,
                      double* out);
    Reply (*observe)(void*, const Step*);
    // A null Hessian is zero. `Refused` means singular. With `needs_minimum`, more negative
    // eigenvalues than rows may leave no factors, and their count is only a lower bound. Factors
    // that are plain give accurate solves.
    Reply (*factor)(void*, const double* hessian, const double* jacobian, const double* diagonal,
                    bool needs_minimum, std::size_t* negative, bool* is_plain);
    Reply (*solve)(void*, double* rhs);
    // Adds a product with `x` to `out`.
    Reply (*multiply)(void*, const Product*, const double* values, const double* x, double* out);
    Reply (*increase_quality)(void*);
    void (*complain)(void*, const char* text);
    void (*transcribe)(void*, const char* text);
};

struct Problem {
    std::size_t variables, rows;
    const double *lower, *upper, *row_lower, *row_upper;
    Pattern jacobian, hessian;
    // The start on entry, and the last accepted iterate on return.
    double *x, *multipliers, *z_lower, *z_upper;
    Callbacks callbacks;
};

// Thrown through IPOPT's frames, and never through Rust's, to end a solve at once.
struct Stopped {};

// Whether a callback gave its result.
inline bool done(Reply reply) {
    if (reply == Reply::Stop) throw Stopped();
    return reply == Reply::Done;
}

}  // namespace costate
