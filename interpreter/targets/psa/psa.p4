// The Portable Switch Architecture leaves widths to the target. Petrel's are those of bmv2.

#include <bmv2/psa.p4>
