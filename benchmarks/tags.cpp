// The tag-recovery likelihood for TMB. Each rate is an index into the estimated values followed by the fixed ones.
#include <TMB.hpp>

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_INTEGER(two_size);
  DATA_INTEGER(channels);
  DATA_IVECTOR(periods);  // by release
  DATA_IVECTOR(M);        // by release and period
  DATA_IVECTOR(fished);
  DATA_IVECTOR(F);        // by release, fished period and channel
  DATA_IVECTOR(selectivity);
  DATA_IVECTOR(seen);     // the reporting rate, or the recovery rate of two_size
  DATA_VECTOR(fixed);
  DATA_VECTOR(y);         // each release's cells, then its tags never seen
  DATA_UPDATE(y);         // so that a new replicate needs no new tape
  DATA_INTEGER(on_log_scale);
  PARAMETER_VECTOR(theta);

  vector<Type> value(theta.size() + fixed.size());
  vector<Type> natural = theta;
  if (on_log_scale) natural = exp(theta);
  value << natural, fixed;

  Type total = 0;
  int step = 0, cell = 0, count = 0;
  for (int release = 0; release < periods.size(); release++) {
    Type present = 1, never = 1;
    for (int period = 0; period < periods(release); period++, step++) {
      Type z = value(M(step));
      int caught = fished(step) * channels;
      for (int k = cell; k < cell + caught; k++) z += value(F(k)) * value(selectivity(k));
      Type left = exp(-z);
      for (int k = cell; k < cell + caught; k++) {
        Type chance = value(seen(k));
        if (!two_size) chance *= value(F(k)) * value(selectivity(k)) * (1 - left) / z;
        chance *= present;
        total -= y(count++) * log(chance);
        never -= chance;
      }
      cell += caught;
      present *= left;
    }
    total -= y(count++) * log(never);
  }
  return total;
}
