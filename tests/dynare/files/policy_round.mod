// What follows an estimation, at given values. Each macro variable chooses a task.
var y pi r g u dy inflation interest;
varexo eps_g eps_u eps_r;
parameters kappa psi rho_g target;
kappa = 0.12; psi = 1.5; rho_g = 0.8; target = 3;

model;
  y = y(+1) - (r - pi(+1)) / 2 + g;
  pi = 0.995 * pi(+1) + kappa * y + u;
  r = 0.7 * r(-1) + 0.3 * psi * pi + eps_r;
  g = rho_g * g(-1) + eps_g;
  u = 0.5 * u(-1) + eps_u;
  dy = 0.5 + y - y(-1);
  inflation = target + 4 * pi;
  interest = target + 2 + 4 * r;
end;

shocks;
  var eps_g; stderr 0.1;
  var eps_u; stderr 0.12;
  var eps_r; stderr 0.15;
  var dy; stderr 0.2;
@#ifdef correlated
  corr eps_g, eps_r = 0.4;
@#endif
end;

varobs dy inflation interest;

@#ifdef sizes
heteroskedastic_shocks;
  var eps_g; periods 3 12:14 20; scales 9 4 0.5;
  var eps_r; periods 13, 40; values 0.6, (psi / 5);
end;
@#endif

@#ifdef calibrated
calib_smoother(datafile='simulated.csv', filtered_vars);
@#else
@#ifdef simulated
stoch_simul(order=1, irf=0, conditional_variance_decomposition=[1:2 8]);
@#else
estimated_params;
  stderr eps_u, inv_gamma_pdf, 0.14, 0.1;
  kappa, gamma_pdf, 0.1, 0.05;
  target, normal_pdf, 2.5, 1;
end;
estimation(datafile='simulated.csv', first_obs=6, nobs=35, mode_compute=0, mh_replic=0,
@#ifdef sizes
           heteroskedastic_filter,
@#endif
           smoother, filtered_vars, forecast=6, plot_priors=0, nograph) y dy inflation interest;
@#endif

conditional_forecast_paths;
  var interest; periods 1:2 4; values 4.65 5.5;
  var inflation; periods 2:3; values 2.2;
end;
@#ifdef simulated
conditional_forecast(parameter_set=calibration, controlled_varexo=(eps_u, eps_r), periods=7, replic=2);
@#else
conditional_forecast(parameter_set=prior_mean, controlled_varexo=(eps_u, eps_r), periods=7, replic=2);
@#endif
@#endif
