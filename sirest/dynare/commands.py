"""Dynare's commands and options, by what each can do to an answer."""

from collections.abc import Mapping

from sirest.dynare.source import Refusal


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


DECLARATIONS = _words("var varexo varexo_det parameters")
BLOCKS = _words(
    """model steady_state_model initval endval histval shocks estimated_params
    estimated_params_init estimated_params_bounds observation_trends"""
)
STOCHASTIC = _words("stoch_simul estimation")
DETERMINISTIC = _words("simul perfect_foresight_solver")
# These compute something else from the model as it stands.
OTHER_TASKS = _words("calib_smoother dynare_sensitivity identification method_of_moments")
STEADY_STATE = _words("steady check resid")
SETTINGS = _words(
    "predetermined_variables varobs perfect_foresight_setup periods model_local_variable"
)
DISPLAY = _words(
    """collect_latex_files dynasave dynatype external_function model_diagnostics model_info
    plot_shock_decomposition print_bytecode_dynamic_model print_bytecode_static_model prior_function
    rplot save_params_and_steady_state set_dynare_seed shock_decomposition forecast datatomfile
    write_latex_definitions write_latex_dynamic_model write_latex_original_model
    write_latex_parameter_table write_latex_prior_table write_latex_static_model
    write_latex_steady_state_model"""
)
DISPLAY_BLOCKS = _words("homotopy_setup shock_groups")
OPTIMAL_POLICY = _words(
    """discretionary_policy evaluate_planner_objective optim_weights osr osr_params
    osr_params_bounds planner_objective ramsey_constraints ramsey_model ramsey_policy"""
)
UNSUPPORTED = _words(
    """bvar_density bvar_forecast change_type conditional_forecast conditional_forecast_paths data
    deterministic_trends epilogue estimated_params_remove extended_path filter_initial_state
    heteroskedastic_shocks histval_file initval_file irf_calibration load_params_and_steady_state
    log_trend_var markov_switching matched_moments model_options model_remove model_replace
    moment_calibration mshocks occbin_constraints occbin_setup occbin_solver pac_model sbvar
    set_time sigma_e svar trend_var unit_root_vars var_expectation_model var_model var_remove
    varexobs"""
)
COMMANDS = DECLARATIONS.union(
    BLOCKS, STOCHASTIC, DETERMINISTIC, OTHER_TASKS, STEADY_STATE, SETTINGS, DISPLAY, DISPLAY_BLOCKS,
    OPTIMAL_POLICY, UNSUPPORTED,
) - {"sigma_e", "data"}  # fmt: skip

# Options that choose an algorithm, or what is displayed.
SOLVING = _words(
    """aim_solver block bytecode cutoff differentiate_forward_vars dr dr_algo dr_cycle_reduction_tol
    dr_display_tol dr_logarithmic_reduction_maxiter dr_logarithmic_reduction_tol
    endogenous_terminal_period homotopy_force_continue homotopy_mode homotopy_steps k_order_solver
    lyapunov lyapunov_complex_threshold lyapunov_doubling_tol lyapunov_fixed_point_tol markowitz
    maxit mfs minimal_solving_periods no_homotopy no_static noprint parallel_local_files print
    qz_zero_threshold robust_lin_solve solve_algo stack_solve_algo sylvester
    sylvester_fixed_point_tol tolf tolx use_dll"""
)
SHOWING = _words(
    """ar conditional_variance_decomposition contemporaneous_correlation graph graph_format irf
    irf_plot_threshold irf_shocks nocorr nodecomposition nodisplay nofunctions nograph nomoments
    spectral_density tex"""
)
SIMULATING = _words("drop periods pruning replic simul simul_replic simul_seed")
FILTERING = _words(
    "bandpass_filter filtered_theoretical_moments_grid hp_filter hp_ngrid one_sided_hp_filter"
)
SAMPLING = _words(
    """additional_optimizer_steps analytic_derivation analytic_derivation_mode bayesian_irf conf_sig
    consider_all_endogenous consider_only_observed cova_compute dirname fast_kalman_filter
    filter_covariance filter_decomposition filter_step_ahead filtered_vars forecast
    forecasts_conf_sig geweke_interval huge_number kalman_algo kalman_tol
    keep_kalman_algo_if_singularity_is_detected lik_algo load_mh_file load_results_after_load_mh
    mcmc_jumping_covariance mh_conf_sig mh_drop mh_init_scale mh_init_scale_factor
    mh_initialize_from_previous_mcmc mh_jscale mh_mode mh_nblocks mh_posterior_mode_estimation
    mh_recover mh_replic mh_tune_guess mh_tune_jscale mode_check mode_check_neighbourhood_size
    mode_check_number_of_points mode_check_symmetric_plots mode_compute mode_file moments_varendo
    no_init_estimation_check_first_obs no_posterior_kernel_density nodiagnostic optim plot_priors
    posterior_graph posterior_max_subsample_draws posterior_nograph posterior_sampler_options
    posterior_sampling_method prior_trunc raftery_lewis_diagnostics raftery_lewis_qrs
    rescale_prediction_error_covariance selected_variables_only silent_optimizer
    smoothed_state_uncertainty smoother smoother_redux sub_draws taper_steps
    use_penalized_objective_for_hessian use_tarb
    use_univariate_filters_if_singularity_is_detected"""
)
OF_THE_DATA = "datafile first_obs nobs presample prefilter lik_init logdata xls_sheet xls_range"
# For each command, the options that sirest follows and those that it skips.
OPTIONS = {
    "model": (_words("linear"), SOLVING),
    "stoch_simul": (
        _words("order loglinear irf"),
        SOLVING | SHOWING | SIMULATING | FILTERING | {"linear"},
    ),
    "estimation": (_words(f"order loglinear irf {OF_THE_DATA}"), SOLVING | SHOWING | SAMPLING),
    "simul": (_words("periods"), SOLVING),
    "perfect_foresight_setup": (_words("periods"), SOLVING),
    "perfect_foresight_solver": (_words(""), SOLVING),
    "steady": (_words(""), SOLVING | {"nocheck"}),
    "shocks": (_words("overwrite"), _words("")),
    "estimated_params_init": (_words("use_calibration"), _words("")),
    "initval": (_words(""), _words("all_values_required")),
    "endval": (_words(""), _words("all_values_required")),
    "histval": (_words(""), _words("all_values_required")),
}


def skipped_options(command: str, options: Mapping[str, str]) -> list[str]:
    """Those that cannot change a number. Any other that sirest does not follow is refused."""
    followed, skipped = OPTIONS.get(command, (frozenset(), frozenset()))
    if others := [name for name in options if name not in followed | skipped]:
        raise Refusal(
            f"the option {others[0][:40]} of {command} could change the answer, and sirest does "
            "not have it. Remove it to go on without it."
        )
    return [name for name in options if name not in followed]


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
