// The entry points that Rust calls. No exception leaves them.

#include <cstdarg>
#include <cstdio>
#include <vector>

#include "../../registry/registry.hpp"
#include "IpIpoptCalculatedQuantities.hpp"
#include "IpIpoptNLP.hpp"
#include "triplets.hpp"
#if COSTATE_STAGEWISE
#include "step_solver.hpp"
#endif

namespace costate {

// Mirrors `Option` in ../ffi.rs.
struct Option {
    const char* name;
    OptionType type;
    double number;
    const char* text;
};

// Mirrors `Method` in ../ffi.rs.
struct Method {
    const Option* options;
    std::size_t option_count;
    // How much goes to `transcribe`, on the scale of `print_level`.
    int transcript_level;
    // Whether the linear solver is the one in Rust.
    bool stagewise;
};

namespace {

// Passes IPOPT's text to Rust, from the least important level `last` up to `first`.
class Relay : public Journal {
public:
    Relay(const char* name, EJournalLevel first, EJournalLevel last, void* context,
          void (*receive)(void*, const char*))
        : Journal(name, last), first_(first), context_(context), receive_(receive) {
        SetPrintLevel(J_DBG, J_NONE);
    }

protected:
    void PrintImpl(EJournalCategory, EJournalLevel level, const char* text) override {
        if (level >= first_) receive_(context_, text);
    }

    void PrintfImpl(EJournalCategory category, EJournalLevel level, const char* format,
                    va_list arguments) override {
        va_list copy;
        va_copy(copy, arguments);
        const int length = std::vsnprintf(nullptr, 0, format, copy);
        va_end(copy);
        std::vector<char> text(std::max(length, 0) + 1);
        std::vsnprintf(text.data(), text.size(), format, arguments);
        PrintImpl(category, level, text.data());
    }

    void FlushBufferImpl() override {}

private:
    const EJournalLevel first_;
    void* const context_;
    void (*const receive_)(void*, const char*);
};

bool set(OptionsList& list, const Option& option) {
    switch (option.type) {
        case OptionType::Real: return list.SetNumericValue(option.name, option.number);
        case OptionType::Integer: return list.SetIntegerValue(option.name, Index(option.number));
        default: return list.SetStringValue(option.name, option.text);
    }
}

// Runs `optimize`, and writes the last iterate to the problem. IPOPT itself would drop the
// multipliers after some endings.
template <class Optimize>
ApplicationReturnStatus run(IpoptApplication& application, const Reports& reports,
                            Optimize optimize) {
    ApplicationReturnStatus status = User_Requested_Stop;
    bool is_orderly = false;
    try {
        status = optimize();
        is_orderly = status > Not_Enough_Degrees_Of_Freedom;
    } catch (const Stopped&) {
    }
    if (IsNull(reports.last)) return status;
    // After any other ending, IPOPT's own iterate may be that of a restoration phase which failed
    // while it was starting, and whose multipliers have no storage yet.
    const SmartPtr<IpoptData> data = application.IpoptDataObject();
    const SmartPtr<const IteratesVector> at = is_orderly ? data->curr() : reports.last;
    // The multipliers also stand in for the values of the rows, which are not read.
    application.IpoptNLPObject()->FinalizeSolution(
        UNASSIGNED, *at->x(), *at->z_L(), *at->z_U(), *at->y_c(), *at->y_d(), *at->y_c(),
        *at->y_d(), 0, GetRawPtr(data), GetRawPtr(application.IpoptCQObject()));
    return status;
}

ApplicationReturnStatus solve(const Problem& problem, const Method& method) {
    // The inner program is declared first because IPOPT's matrices refer to it until they are gone.
    SmartPtr<NLP> inner;
    const Callbacks& rust = problem.callbacks;
    const SmartPtr<Journalist> journalist = new Journalist();
    journalist->AddJournal(new Relay("complaints", J_ERROR, J_ERROR, rust.context, rust.complain));
    if (method.transcript_level > 0) {
        const auto level = EJournalLevel(method.transcript_level);
        journalist->AddJournal(new Relay("transcript", J_NONE, level, rust.context, rust.transcribe));
    }
    const SmartPtr<OptionsList> list = new OptionsList(registered_options(), journalist);
    for (std::size_t i = 0; i < method.option_count; i++)
        if (!set(*list, method.options[i])) return Invalid_Option;
    Index print_level;
    list->GetIntegerValue("print_level", print_level, "");
    if (print_level > 0) journalist->AddFileJournal("console", "stdout");

    const SmartPtr<IpoptApplication> application =
        new IpoptApplication(registered_options(), list, journalist);
    application->RethrowNonIpoptException(true);
    // An empty file name keeps IPOPT from reading `ipopt.opt`.
    const ApplicationReturnStatus status = application->Initialize(std::string());
    if (status != Solve_Succeeded) return status;
#if COSTATE_STAGEWISE
    if (method.stagewise) {
        Program* const program = new Program(problem);
        inner = program;
        SmartPtr<AlgorithmBuilder> builder = new Builder(new StageSolver(*program));
        return run(*application, program->reports, [&] {
            test_derivatives(problem, *list, ConstPtr(journalist));
            return application->OptimizeNLP(inner, builder);
        });
    }
#endif
    const SmartPtr<TripletProgram> outer = new TripletProgram(problem);
    return run(*application, outer->reports,
               [&] { return application->OptimizeTNLP(GetRawPtr(outer)); });
}

}  // namespace

// Returns IPOPT's `ApplicationReturnStatus`.
extern "C" int costate_ipopt_solve(const Problem* problem, const Method* method) noexcept {
    try {
        return solve(*problem, *method);
    } catch (const std::bad_alloc&) {
        return Insufficient_Memory;
    } catch (...) {
        return NonIpopt_Exception_Thrown;
    }
}

}  // namespace costate
