// Each test appends an estimation command. The price level p has a unit root, and is not observed.
@#ifndef trend
@#define trend = false
@#endif
@#ifndef prices
@#define prices = false
@#endif
@#ifdef centred
@#define less = "1"
@#else
@#define less = "0"
@#endif
var x z y w;
varexo e u;
parameters rho phi mu slope;
rho = 0.7; phi = 0.4; mu = 2; slope = 0.01;
@#if prices
var p;
@#endif

model;
  log(x/mu) = rho*log(x(-1)/mu) - 0.1*log(x(-2)/mu) + e;
  y = x - @{less}*mu;
  z = phi*z(+1) + 0.3*z(-1) + 0.2*x + u + 0.3*u(-1);
  w = x*z - @{less}*steady_state(x*z) + 0.2*(y(-1) - steady_state(y));
@#if prices
  p = p(-1) + x - mu;
@#endif
end;

steady_state_model;
  x = mu;
  z = 0.2*mu/(0.7 - phi);
  y = (1 - @{less})*mu;
  w = y*z;
end;

shocks;
  var e; stderr 0.1;
  var u; stderr 0.1;
end;

varobs y w;
@#if trend
observation_trends;
  w (slope/2);
end;
@#endif

estimated_params;
  rho, 0.6, 0.1, 0.95, beta_pdf, 0.5, 0.2;
  phi, beta_pdf, 0.2, 0.2, -0.5, 0.6;
  mu, 2.1, GAMMA_PDF, 2, 0.3, 1;
  slope, 0.02, normal_pdf, 0, 0.1;
  stderr e, 0.12, inv_gamma_pdf, 0.1, inf;
  stderr u, 0.09, inv_gamma2_pdf, 0.1, 0.05;
  stderr w, 0.3, uniform_pdf, , , 0, 1;
  corr u, e, 0.25, normal_pdf, 0, 0.3;
end;
estimated_params_init;
  phi, 0.35;
end;
estimated_params_bounds;
  slope, -0.1, 0.2;
end;
