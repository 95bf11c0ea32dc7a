"""Settings that every test shares: one BLAS thread, no display, and quick, repeatable properties."""

import os

import pytest
from hypothesis import HealthCheck, settings

# BLAS reads these when NumPy is first imported.
for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[variable] = "1"
os.environ["MPLBACKEND"] = "Agg"

settings.register_profile(
    "quick",
    max_examples=25,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("quick")

# `make test` must end within ten minutes on two slow cores, so these are left to `make long`.
# Each takes about 2 s or more.
LONG = (
    "test_a_thermostat_fills_its_band",
    "test_lovo25_crosses_twice_or_four_times",
    "test_zeno_behaviour_is_followed_up_to_where_it_piles_up",
    "test_a_band_of_free_choices",
    "test_a_record_of_a_run_for_all_time",
    "test_trajectories_that_all_end",
    "test_a_limit_cycle_under_an_input",
    "test_the_audit_looks_beyond_the_transient",
    "test_a_stop_keeps_its_witnesses_and_what_it_has_verified",
    "test_the_times_of_the_segments",
    "test_a_curved_moving_surface_from_a_box[-1]",
    "test_ordinary_models_for_all_time",
    "test_a_model_on_which_lsoda_stays_explicit",
    "test_a_blow_up_keeps_the_last_proved_set",
    "test_a_dae_and_its_algebraic_sets[1e-10]",
    "test_a_long_sum_loads",
    "test_a_pasted_command_reruns_the_changed_problem",
    "test_a_pole_is_not_met_with_all_the_pieces_there_are",
    "test_a_pulse_that_the_first_solves_miss[algebraic]",
    "test_a_pulse_that_the_first_solves_miss[events]",
    "test_a_run_that_failed_its_audit_is_never_the_best",
    "test_a_start_from_a_point_does_not_shorten_the_horizon_for_ever",
    "test_a_stiff_audit_passes_and_can_fail[long kinetics]",
    "test_a_stiff_audit_passes_and_can_fail[rates far apart]",
    "test_a_stiff_audit_passes_and_can_fail[relaxation]",
    "test_a_stiff_blow_up_stops_with_its_cause",
    "test_a_stiff_model_goes_on_implicitly_or_says_why_not",
    "test_a_stop_is_a_row_and_a_failed_audit_fails_after_the_tables",
    "test_a_stop_says_whether_the_solutions_grew",
    "test_a_users_commits_are_run_once_and_the_culprit_is_found_in_a_merged_branch",
    "test_a_very_stiff_model_stops_with_the_cause",
    "test_a_witness_meets_an_equation_of_an_algebraic_variable",
    "test_an_input_inside_the_equations",
    "test_any_initial_zonotope[generators0]",
    "test_case_p_is_as_wide_as_by_the_classical_step",
    "test_codac_is_sound_and_sampling_is_not",
    "test_compact_tells_apart_columns_with_equal_hashes",
    "test_concurrent_first_runs_on_two_processors_leave_a_whole_cache_for_each",
    "test_electro_osc_gives_the_set_that_the_authors_print",
    "test_explicit_steps_stop_with_the_cause_on_a_very_stiff_model",
    "test_from_nothing_to_a_method_beside_ours",
    "test_going_on[linearization-0.2]",
    "test_going_on[polynomialization-0.05]",
    "test_going_on_from_pieces_twice[adaptive-polynomialization]",
    "test_going_on_from_pieces_twice[discrepancy]",
    "test_going_on_from_pieces_twice[polytopes]",
    "test_going_on_keeps_the_shape_and_the_verdict",
    "test_in_a_browser_tables_sort_and_a_narrow_page_does_not_overflow",
    "test_known_end_points_of_daes_and_discrete_time[smib-center1-widths1-0.001]",
    "test_large_models_are_tight_and_the_audit_can_tell[rod]",
    "test_lost_rank_stops_the_run",
    "test_many_swings_of_a_stiff_beam",
    "test_modes_and_going_on",
    "test_modes_whose_algebraic_variables_jump_to_another_branch",
    "test_pieces_cover_the_initial_set[options1]",
    "test_polynomial_sets_converge_to_the_exact_one",
    "test_random_systems_pass_the_audit[adaptive-linearization]",
    "test_random_systems_pass_the_audit[polynomialization]",
    "test_refined_pieces_enclose_the_image_of_the_whole_boundary",
    "test_restructuring_happens_where_the_default_skips_it",
    "test_states_of_very_different_scale[adaptive-polynomialization]",
    "test_steps_that_are_always_a_share_of_the_rest_still_reach_the_end",
    "test_strictness_decides_where_the_bound_is_exact",
    "test_strong_ones_stop_the_run_and_auto_goes_on",
    "test_the_audit_finds_a_branch_missing_from_the_final_set",
    "test_the_full_drivetrain_segment_is_unsafe",
    "test_the_grid_of_14_buses_returns",
    "test_the_last_bits_of_the_start_do_not_decide_the_steps",
    "test_the_outputs_agree_with_the_closed_form",
    "test_the_published_rule_gets_through_the_robot_arm_unless_it_takes_the_least_rate",
    "test_the_same_verdicts_in_any_units[a band before the boundary]",
    "test_the_same_verdicts_in_any_units[smooth]",
    "test_the_shared_checks[closed form: backward-adaptive-linearization]",
    "test_the_shared_checks[closed form: input-polynomialization]",
    "test_the_shared_checks[closed form: point-adaptive-polynomialization]",
    "test_the_shared_checks[closed form: time-adaptive-linearization]",
    "test_the_shared_checks[hard case: blow-up-adaptive-linearization]",
    "test_the_shared_checks[hard case: blow-up-adaptive-polynomialization]",
    "test_the_shared_checks[hard case: blow-up-polytopes]",
    "test_the_shared_checks[hard case: equilibria inside-adaptive-polynomialization]",
    "test_the_shared_checks[hard case: equilibria inside-discrepancy]",
    "test_the_shared_checks[hard case: reserved names-polytopes]",
    "test_the_shared_checks[hard case: tank runs dry-auto]",
    "test_the_shared_checks[save, resume and at: switch at the seam-linear]",
    "test_the_shared_checks[save, resume and at: time-polytopes]",
    "test_the_shared_checks[specifications-adaptive-polynomialization]",
    "test_the_stated_answer[frequency_band]",
    "test_the_stated_answer[goal_is_an_equation]",
    "test_the_stated_answer[witness_before_blow_up]",
    "test_the_tuning_follows_the_dynamics",
    "test_the_wide_cases_are_tight[sir]",
    "test_three_bus_contains_its_exact_set",
    "test_trajectories_stay_in_the_sets[curved_guard-polynomialization-scaling]",
    "test_trajectories_stay_in_the_sets[ball-polynomialization-scaling]",
    "test_slowing_down_keeps_the_closed_form[flowmap-1000]",
    "test_slowing_down_keeps_the_closed_form[polynomialization-1000]",
    "test_trajectories_stay_in_the_sets[in_part]",
    "test_trajectories_stay_in_the_sets[inputs-flowmap-intersection]",
    "test_trajectories_stay_in_the_sets[inputs-polynomialization-intersection]",
    "test_trajectories_stay_in_the_sets[inputs]",
    "test_trajectories_stay_in_the_sets[optional]",
    "test_what_spaceex_reaches_is_reached[local_horizon]",
    "test_witnesses_between_the_samples[an equation]",
)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if item.name in LONG or item.name.partition("[")[0] in LONG:
            item.add_marker("long")
