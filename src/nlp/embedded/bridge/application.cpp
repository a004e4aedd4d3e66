// The entry points that Rust calls. No exception leaves them.

#include <cstdio>

#include "../../registry/registry.hpp"
#include "IpAlgBuilder.hpp"
#include "IpIpoptApplication.hpp"
#include "IpIpoptData.hpp"
#include "derivative_test.hpp"
#include "stage_solver.hpp"

namespace costate {

// Mirrors `Option` in ../ffi.rs.
struct Option {
    const char* name;
    OptionType type;
    double number;
    const char* text;
};

namespace {

// Passes IPOPT's error messages to Rust.
class Complaints : public Journal {
public:
    explicit Complaints(const Callbacks& rust) : Journal("complaints", J_ERROR), rust_(rust) {}

protected:
    void PrintImpl(EJournalCategory, EJournalLevel level, const char* text) override {
        if (level == J_ERROR) rust_.complain(rust_.context, text);
    }

    void PrintfImpl(EJournalCategory category, EJournalLevel level, const char* format,
                    va_list arguments) override {
        char text[1024];
        std::vsnprintf(text, sizeof text, format, arguments);
        PrintImpl(category, level, text);
    }

    void FlushBufferImpl() override {}

private:
    const Callbacks& rust_;
};

bool set(OptionsList& list, const Option& option) {
    switch (option.type) {
        case OptionType::Real: return list.SetNumericValue(option.name, option.number);
        case OptionType::Integer: return list.SetIntegerValue(option.name, Index(option.number));
        default: return list.SetStringValue(option.name, option.text);
    }
}

// IPOPT itself drops the multipliers after some endings, so the iterate is fetched here.
void fetch_iterate(IpoptApplication& application) {
    const SmartPtr<IpoptData> data = application.IpoptDataObject();
    const SmartPtr<const IteratesVector> at = data->curr();
    // The multipliers also stand in for the values of the rows, which are not read.
    application.IpoptNLPObject()->FinalizeSolution(
        UNASSIGNED, *at->x(), *at->z_L(), *at->z_U(), *at->y_c(), *at->y_d(), *at->y_c(),
        *at->y_d(), 0, GetRawPtr(data), GetRawPtr(application.IpoptCQObject()));
}

ApplicationReturnStatus solve(const Problem& problem, const Option* options, std::size_t count) {
    // The program is declared first because IPOPT's matrices refer to it until they are gone.
    const SmartPtr<Program> program = new Program(problem);
    const SmartPtr<Journalist> journalist = new Journalist();
    journalist->AddJournal(new Complaints(problem.callbacks));
    const SmartPtr<OptionsList> list = new OptionsList(registered_options(), journalist);
    list->SetStringValue("linear_solver", "custom");
    // IPOPT still measures each step's residual, and refines one that is not small.
    list->SetIntegerValue("min_refinement_steps", 0);
    for (std::size_t i = 0; i < count; i++)
        if (!set(*list, options[i])) return Invalid_Option;
    list->SetStringValue("skip_finalize_solution_call", "yes");
    Index print_level;
    list->GetIntegerValue("print_level", print_level, "");
    if (print_level > 0) journalist->AddFileJournal("console", "stdout");

    const SmartPtr<IpoptApplication> application =
        new IpoptApplication(registered_options(), list, journalist);
    application->RethrowNonIpoptException(true);
    // An empty file name keeps IPOPT from reading `ipopt.opt`.
    ApplicationReturnStatus status = application->Initialize(std::string());
    if (status != Solve_Succeeded) return status;
    SmartPtr<AlgorithmBuilder> builder = new AlgorithmBuilder(new StageSolver(*program), "costate");
    try {
        test_derivatives(problem, *list, ConstPtr(journalist));
        status = application->OptimizeNLP(GetRawPtr(program), builder);
    } catch (const Stopped&) {
        status = User_Requested_Stop;
    }
    if (program->iterated) fetch_iterate(*application);
    return status;
}

}  // namespace

// Returns IPOPT's `ApplicationReturnStatus`.
extern "C" int costate_ipopt_solve(const Problem* problem, const Option* options,
                                   std::size_t count) noexcept {
    try {
        return solve(*problem, options, count);
    } catch (const std::bad_alloc&) {
        return Insufficient_Memory;
    } catch (...) {
        return NonIpopt_Exception_Thrown;
    }
}

}  // namespace costate
