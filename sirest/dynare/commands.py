"""Dynare's commands and options, by what each can do to an answer."""

from collections.abc import Callable, Collection, Mapping

from sirest.dynare.source import Refusal


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


DECLARATIONS = _words("var varexo varexo_det parameters")
BLOCKS = _words(
    """model steady_state_model initval endval histval shocks estimated_params
    estimated_params_init estimated_params_bounds observation_trends homotopy_setup shock_groups
    heteroskedastic_shocks conditional_forecast_paths"""
)
STOCHASTIC = _words("stoch_simul estimation")
DETERMINISTIC = _words("simul perfect_foresight_solver")
# These compute something else from the model as it stands.
OTHER_TASKS = _words(
    "calib_smoother dynare_sensitivity identification method_of_moments sensitivity"
)
STEADY_STATE = _words("steady check resid")
SETTINGS = _words(
    "predetermined_variables varobs perfect_foresight_setup periods model_local_variable"
)
# These change no number of the model's. sirest does not run them, and names them.
DISPLAY = _words(
    """collect_latex_files compilation_setup datatomfile dynasave dynatype external_function
    forecast initial_condition_decomposition model_comparison model_diagnostics model_info
    plot_conditional_forecast plot_shock_decomposition print_bytecode_dynamic_model
    print_bytecode_static_model prior_function realtime_shock_decomposition rplot
    save_params_and_steady_state set_dynare_seed shock_decomposition squeeze_shock_decomposition
    write_latex_definitions write_latex_dynamic_model write_latex_original_model
    write_latex_parameter_table write_latex_prior_table write_latex_static_model
    write_latex_steady_state_model conditional_forecast unit_root_vars"""
)
DISPLAY_BLOCKS = _words("init2shocks")
LEAVING_THE_MODEL = DISPLAY.union(
    STEADY_STATE, _words("stoch_simul shock_groups conditional_forecast_paths smoother2histval")
)
OPTIMAL_POLICY = _words(
    """discretionary_policy evaluate_planner_objective optim_weights osr osr_params
    osr_params_bounds planner_objective ramsey_constraints ramsey_model ramsey_policy"""
)
UNSUPPORTED = _words(
    """bvar_density bvar_forecast bvar_irf change_type data dsample matched_irfs smoother2histval
    perfect_foresight_with_expectation_errors_setup trend_component_model
    deterministic_trends epilogue estimated_params_remove extended_path filter_initial_state
    histval_file initval_file irf_calibration load_params_and_steady_state
    log_trend_var markov_switching matched_moments model_options model_remove model_replace
    moment_calibration mshocks occbin_constraints occbin_setup occbin_solver pac_model sbvar
    set_time sigma_e svar trend_var var_expectation_model var_model var_remove
    varexobs"""
)
COMMANDS = DECLARATIONS.union(
    BLOCKS, STOCHASTIC, DETERMINISTIC, OTHER_TASKS, STEADY_STATE, SETTINGS, DISPLAY, DISPLAY_BLOCKS,
    OPTIMAL_POLICY, UNSUPPORTED,
) - {"sigma_e", "data"}  # fmt: skip

# Each entry below was checked against the manual of Dynare 6, and the source of 5.3.
# Options of the `dynare` command itself, which a file's first line may hold.
LAUNCHING = _words(
    """console debug fast json linemacro minimal_workspace noclearall nocommutativity
    noemptylinemacro nograph nointeractive nolinemacro nolog nopathchange nopreprocessoroutput
    notime notmpterms nowarn onlyclearglobals params_derivs_order savemacro use_dll warn_uninit"""
)
# These choose an algorithm, whose answer is the same wherever it succeeds.
SOLVING = _words(
    """aim_solver balanced_growth_test_tol block bytecode cutoff dr dr_algo dr_cycle_reduction_tol
    dr_logarithmic_reduction_maxiter dr_logarithmic_reduction_tol fsolve_options
    homotopy_initial_step_size homotopy_min_step_size homotopy_step_size_increase_success_count
    homotopy_steps k_order_solver lyapunov lyapunov_complex_threshold lyapunov_doubling_tol
    lyapunov_fixed_point_tol markowitz maxit mfs minimal_solving_periods no_homotopy no_static
    parallel_local_files qz_zero_threshold robust_lin_solve solve_algo stack_solve_algo static_mfs
    steady_markowitz steady_maxit steady_solve_algo steady_tolf steady_tolx sylvester
    sylvester_fixed_point_tol tolf tolx use_dll"""
)
SHOWING = _words(
    """dr_display_tol graph graph_format irf_plot_threshold irf_shocks nocorr nodecomposition
    nodisplay nofunctions nograph nomodelsummary nomoments non_zero noprint print tex"""
)
# Dynare sets `noconstant` itself. A diffuse start changes nothing for stationary series, and sirest
# refuses others.
SAMPLING = _words(
    """additional_optimizer_steps analytic_derivation analytic_derivation_mode bayesian_irf
    brooks_gelman_plotrows consider_all_endogenous consider_all_endogenous_and_auxiliary
    consider_only_observed constant cova_compute diffuse_filter diffuse_kalman_tol dirname
    fast_kalman_filter geweke_interval huge_number kalman_algo kalman_tol
    keep_kalman_algo_if_singularity_is_detected lik_algo load_mh_file load_results_after_load_mh
    mcmc_jumping_covariance mh_drop mh_init_scale mh_init_scale_factor
    mh_initialize_from_previous_mcmc mh_initialize_from_previous_mcmc_directory
    mh_initialize_from_previous_mcmc_prior mh_initialize_from_previous_mcmc_record mh_jscale mh_mode
    mh_nblocks mh_posterior_mode_estimation mh_recover mh_replic mh_tune_guess mh_tune_jscale
    mode_check_neighbourhood_size mode_check_number_of_points mode_check_symmetric_plots
    mode_compute mode_file moments_varendo noconstant no_init_estimation_check_first_obs
    no_posterior_kernel_density nodiagnostic optim plot_priors posterior_graph
    posterior_max_subsample_draws posterior_nograph posterior_sampler_options
    posterior_sampling_method raftery_lewis_qrs rescale_prediction_error_covariance
    selected_variables_only silent_optimizer smoother smoother_redux sub_draws taper_steps
    use_penalized_objective_for_hessian use_tarb
    use_univariate_filters_if_singularity_is_detected"""
)
FILTERING = _words(
    "bandpass_filter filtered_theoretical_moments_grid hp_filter hp_ngrid one_sided_hp_filter"
)
# These ask for a result that sirest does not give, or not in that form.
OUTPUTS = FILTERING | _words(
    """ar conf_sig contemporaneous_correlation drop
    filter_covariance filter_decomposition filter_step_ahead filtered_vars forecast
    forecasts_conf_sig mh_conf_sig mode_check periods pruning raftery_lewis_diagnostics relative_irf
    replic simul simul_replic simul_seed smoothed_state_uncertainty spectral_density"""
)
LINEARISED = _words("order loglinear irf qz_criterium conditional_variance_decomposition")
OF_THE_DATA = _words(
    """datafile first_obs nobs presample prefilter lik_init logdata xls_sheet xls_range
    heteroskedastic_filter"""
)
# Tolerances change no answer while they stay within these limits.
USUAL = {
    "qz_criterium": (0.999, 1.001),
    "kalman_tol": (0.0, 1e-5),
    "diffuse_kalman_tol": (0.0, 1e-4),
    "qz_zero_threshold": (0.0, 1e-4),
    "cutoff": (0.0, 1e-6),
}
NONE = frozenset[str]()
# For each command, the options that sirest follows and those that it skips.
OPTIONS = {
    "model": (_words("linear differentiate_forward_vars"), SOLVING),
    "stoch_simul": (LINEARISED, SOLVING | SHOWING | OUTPUTS | {"linear"}),
    "estimation": (
        LINEARISED | OF_THE_DATA | {"prior_trunc"},
        SOLVING | SHOWING | SAMPLING | OUTPUTS,
    ),
    "calib_smoother": (OF_THE_DATA | {"loglinear", "parameter_set"}, SHOWING | SAMPLING | OUTPUTS),
    "heteroskedastic_shocks": (_words("overwrite"), NONE),
    "simul": (_words("periods"), SOLVING | SHOWING),
    "perfect_foresight_setup": (_words("periods"), SOLVING | SHOWING),
    "perfect_foresight_solver": (NONE, SOLVING | SHOWING),
    "steady": (_words("homotopy_mode"), SOLVING | SHOWING | {"nocheck"}),
    "check": (NONE, SOLVING | SHOWING | {"qz_criterium", "nocheck"}),
    "resid": (NONE, SHOWING | {"1"}),
    "shocks": (_words("overwrite"), NONE),
    "shock_groups": (_words("name"), NONE),
    "estimated_params": (_words("overwrite"), NONE),
    "estimated_params_init": (_words("use_calibration"), NONE),
    "initval": (NONE, _words("all_values_required")),
    "endval": (NONE, _words("all_values_required")),
    "histval": (NONE, _words("all_values_required")),
}


def skipped_options(command: str, options: Collection[str]) -> list[str]:
    """Those that cannot change a number. Any other that sirest does not follow is refused."""
    followed, skipped = OPTIONS.get(command, (NONE, NONE))
    if others := [name for name in options if name not in followed | skipped]:
        raise Refusal(
            f"the option {others[0][:40]} of {command} could change the answer, and sirest does "
            "not have it. Remove it to go on without it."
        )
    return [name for name in options if name not in followed]


def require_usual(options: Mapping[str, str], number: Callable[[str], float]) -> None:
    for name, (low, high) in USUAL.items():
        if name in options and not low <= number(options[name]) <= high:
            raise Refusal(
                f"{name} changes the answer unless it lies between {low:g} and {high:g}, and "
                "sirest does not follow it. Remove it."
            )


def require_supported(command: str) -> None:
    if command in OPTIMAL_POLICY:
        raise Refusal(
            f"{command} asks for optimal policy, which sirest does not derive. Add a policy rule, "
            "or the planner's first-order conditions, to the model block."
        )
    if command in UNSUPPORTED:
        raise Refusal(
            f"{command} could change the answer, and sirest does not have it. State what it does "
            "in the model block or in the parameters' values, and remove it."
        )
