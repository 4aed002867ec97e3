// A tax rises for good, after a passing boom. Each test may define history.
var c k y;
varexo a tax;
parameters alpha beta delta;
alpha = 0.3; beta = 0.95; delta = 0.1;

model;
  1/c = beta/c(+1)*((1 - tax(+1))*alpha*y(+1)/k + 1 - delta);
  y = a*(0.7*k(-1) + 0.3*k(-3))^alpha*a(-2)^0.1 + 0.01*(c(+2) - c);
  k = y - c + (1 - delta)*k(-1);
end;

initval;
  a = 1; k = 2.5; y = k^alpha; c = y - delta*k;
end;
steady;
@#ifdef history
histval;
  k(0) = 2; k(-1) = 2.1; k(-2) = 2.2; a(0) = 1.1; a(-1) = 0.9;
end;
@#else
endval;
  tax = 0.2;
end;
steady;
@#endif

shocks;
  var a; periods 1:2, 5; values 1.05 (1 + delta);
end;
perfect_foresight_setup(periods=60);
perfect_foresight_solver(tolf=1e-12, tolx=1e-12);
