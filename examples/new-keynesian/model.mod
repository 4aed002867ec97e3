// A three-equation New Keynesian model. Output growth, inflation and interest are in percent.
var y pi r g u dy inflation interest;
varexo eps_g eps_u eps_r;
parameters tau kappa psi rho_r rho_g rho_u theta trend target natural;
tau = 2; kappa = 0.1; psi = 1.5; rho_r = 0.7; rho_g = 0.8; rho_u = 0.5; theta = 0.3;
trend = 0.5; target = 3; natural = 2;

model;
  y = y(+1) - (r - pi(+1)) / tau + g;
  pi = pi(+1) / (1 + natural / 400) + kappa * y + u;
  r = rho_r * r(-1) + (1 - rho_r) * psi * (pi + pi(-1) + pi(-2) + pi(-3)) / 4 + eps_r;
  g = rho_g * g(-1) + eps_g;
  u = rho_u * u(-1) + eps_u + theta * eps_u(-1);
  dy = trend + y - y(-1);
  inflation = target + 4 * pi;
  interest = target + natural + 4 * r;
end;

shocks;
  var eps_g; stderr 0.1;
  var eps_u; stderr 0.1;
  var eps_r; stderr 0.15;
  var dy; stderr 0.2;
end;

varobs dy inflation interest;
estimated_params;
  stderr eps_g, inv_gamma_pdf, 0.2, inf;
  stderr eps_u, inv_gamma_pdf, 0.2, inf;
  stderr eps_r, inv_gamma_pdf, 0.2, 0.1;
  kappa, gamma_pdf, 0.1, 0.05;
  rho_g, beta_pdf, 0.7, 0.1;
  target, normal_pdf, 3, 1;
end;
