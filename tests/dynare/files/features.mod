/* A growth model with money, which uses much of the language at once.
   Its price level has a unit root; this comment has a ; and an end; in it. */
@#define sectors = ["goods", "services"]
@#define weights = [0.4, 0.6]
@#define lags = 2
@#ifndef habit
  @#define habit = true
@#endif

var c $c_t$ (long_name='Consumption; real') k $\kappa$, y, lambda, a, pi p in odds
@#for s in sectors
    y_@{s}
@#endfor
;
varexo e u (long_name='Money') g;
parameters alpha beta del rho h psi sigma_u;
predetermined_variables k;

quarters = 4;  % a MATLAB variable
alpha = 1/3; beta = 0.96^(1/quarters);
del = 0.1/quarters;
rho = 0.9;
if quarters > 1
    set_param_value('rho', 0.8);
else
    rho = 0.5;
end
sigma_u = 2.5d-1;
@#if habit && length(sectors) == 2
h = 0.5;
@#else
h = 0;
@#endif
close all; disp('Setting up; 100% done')

model;
  #growth = c/c(-1);
  [name='Marginal utility']
  lambda = psi/(c - h*c(-1));
  lambda = beta*lambda(+1)*(alpha*y(+1)/k(+1) + 1 - del);
  y = exp(a)*k^alpha;
  k(+1) = y - c - g*steady_state(y) + (1 - del)*k;  // g rests above zero
  a = rho*(0
  @#for j in 1:lags
      + a(-@{j})/@{lags}
  @#endfor
      ) + e + 0.2*e(-2);
  pi = 0.5*pi(+2) + 0.1*log(growth) + sigma_u*u + 0.1*abs(a - 1) - 0.1;
  p - p(-1) - pi;
  in = max(y - c, 0) + -y^2/100;
  odds = normcdf(a, 0.1, 2) + erf(pi) + (a > -1);
  @#for j in 1:length(sectors)
  y_@{sectors[j]} = @{weights[j]}*y;
  @#endfor
end;

initval;
  g = 0.2;
end;

steady_state_model;
  ratio = (alpha/(1/beta - 1 + del))^(1/(1 - alpha));
  k = ratio;
  y = k^alpha;
  c = y;
  c = c*(1 - g) - del*k;
  psi = c*(1 - h);
  lambda = 1;
  p = 2;
  in = y - c - y^2/100;
  odds = normcdf(0, 0.1, 2) + 1;
  y_goods = 0.4*y; y_services = 0.6*y;
end;
steady;

shocks;
  var e; stderr 0.01*psi;
  var u = 0.02^2;
  corr e, u = -0.3;
  var g; stderr 0.01;
end;
stoch_simul(order=1, irf=9, nograph) y c p;
rho = 0.1;
