// Real business cycles with habit, news of technology, and a two-period forward rate.
var c k n y a m rate;
varexo eps_a eps_news;
parameters alpha beta delta habit rho level;
alpha = 0.33; beta = 0.98; delta = 0.03; habit = 0.6; rho = 0.9; level = 1.1;

model;
  m = 1 / (c - habit * c(-1));
  m = beta * m(+1) * (alpha * y(+1) / k + 1 - delta);
  n = m * (1 - alpha) * y / n;
  y = a * k(-1)^alpha * n^(1 - alpha);
  k = y - c + (1 - delta) * k(-1);
  log(a / level) = rho * log(a(-1) / level) + eps_a + eps_news(-3);
  rate = 100 * (m / (beta^2 * m(+2)) - 1);
end;

initval;
  c = 3; k = 25; n = 1.4; y = 4; a = 1.1; m = 0.8; rate = 4;
end;
steady(tolf = 1e-14);

shocks;
  var eps_a; stderr 0.01;
  var eps_news; stderr 0.02;
  var n; stderr 0.005;
end;

varobs c y n;
estimated_params;
  habit, beta_pdf, 0.6, 0.15;
  level, gamma_pdf, 1.1, 0.1;
  stderr eps_a, inv_gamma_pdf, 0.01, 0.004;
end;
