// IPOPT's list of options, on either back end.
#pragma once

#ifdef COSTATE_SYSTEM_IPOPT
// The folder in which the `ipopt` crate looks.
#include <coin/IpIpoptApplication.hpp>
#include <coin/IpoptConfig.h>
#else
#include "IpIpoptApplication.hpp"
#include "IpoptConfig.h"
#endif

namespace costate {

using namespace Ipopt;

// Mirrors `OptionType` in mod.rs.
enum class OptionType : int { Real, Integer, Text };

// Registering takes longer than a small solve, so it is done once. Each thread has its own list,
// because IPOPT's reference counts are not atomic.
inline SmartPtr<RegisteredOptions> registered_options() {
    thread_local SmartPtr<RegisteredOptions> options;
    if (IsNull(options)) {
        SmartPtr<RegisteredOptions> fresh = new RegisteredOptions();
        IpoptApplication::RegisterAllIpoptOptions(fresh);
        options = fresh;
    }
    return options;
}

}  // namespace costate
