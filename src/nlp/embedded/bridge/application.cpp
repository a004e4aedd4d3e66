// The entry points that Rust calls. No exception leaves them.

#include <cstdio>
#include <cstring>
#include <limits>

#include "IpAlgBuilder.hpp"
#include "IpIpoptApplication.hpp"
#include "IpIpoptData.hpp"
#include "IpoptConfig.h"
#include "stage_solver.hpp"

namespace costate {
namespace {

// Registering takes longer than a small solve, so it is done once. Each thread has its own list,
// because IPOPT's reference counts are not atomic.
SmartPtr<RegisteredOptions> registered_options() {
    thread_local SmartPtr<RegisteredOptions> options;
    if (IsNull(options)) {
        SmartPtr<RegisteredOptions> fresh = new RegisteredOptions();
        IpoptApplication::RegisterAllIpoptOptions(fresh);
        options = fresh;
    }
    return options;
}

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
    for (std::size_t i = 0; i < count; i++)
        if (!set(*list, options[i])) return Invalid_Option;
    list->SetStringValue("skip_finalize_solution_call", "yes");
    Index print_level;
    if (list->GetIntegerValue("print_level", print_level, "") && print_level > 0)
        journalist->AddFileJournal("console", "stdout");

    const SmartPtr<IpoptApplication> application =
        new IpoptApplication(registered_options(), list, journalist);
    application->RethrowNonIpoptException(true);
    // An empty file name keeps IPOPT from reading `ipopt.opt`.
    ApplicationReturnStatus status = application->Initialize(std::string());
    if (status != Solve_Succeeded) return status;
    SmartPtr<AlgorithmBuilder> builder = new AlgorithmBuilder(new StageSolver(*program), "costate");
    try {
        status = application->OptimizeNLP(GetRawPtr(program), builder);
    } catch (const Stopped&) {
        status = User_Requested_Stop;
    }
    if (program->iterated) fetch_iterate(*application);
    return status;
}

OptionRule rule_of(const RegisteredOption& option) {
    const double infinity = std::numeric_limits<double>::infinity();
    OptionRule rule{option.Name().c_str(), OptionType::Text, -infinity, infinity, false, false,
                    nullptr, 0};
    if (option.Type() == OT_Number) {
        rule.type = OptionType::Real;
        if (option.HasLower()) rule.lower = option.LowerNumber();
        if (option.HasUpper()) rule.upper = option.UpperNumber();
        rule.lower_strict = option.HasLower() && option.LowerStrict();
        rule.upper_strict = option.HasUpper() && option.UpperStrict();
    } else if (option.Type() == OT_Integer) {
        rule.type = OptionType::Integer;
        if (option.HasLower()) rule.lower = option.LowerInteger();
        if (option.HasUpper()) rule.upper = option.UpperInteger();
    }
    return rule;
}

}  // namespace

extern "C" const char* costate_ipopt_version() noexcept { return IPOPT_VERSION; }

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

// Calls `visit` for each option that IPOPT knows. False if memory ran out.
extern "C" bool costate_ipopt_rules(void* context,
                                    void (*visit)(void*, const OptionRule*)) noexcept {
    try {
        for (const auto& entry : registered_options()->RegisteredOptionsList()) {
            OptionRule rule = rule_of(*entry.second);
            std::vector<RegisteredOption::string_entry> settings;
            if (rule.type == OptionType::Text) settings = entry.second->GetValidStrings();
            std::vector<const char*> choices;
            for (const auto& setting : settings) choices.push_back(setting.value_.c_str());
            rule.choices = choices.data();
            rule.choice_count = choices.size();
            visit(context, &rule);
        }
        return true;
    } catch (...) {
        return false;
    }
}

}  // namespace costate
