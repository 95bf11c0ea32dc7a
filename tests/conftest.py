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
    "test_a_stiff_model_goes_on_implicitly_or_says_why_not",
    "test_an_input_inside_the_equations",
    "test_a_witness_meets_an_equation_of_an_algebraic_variable",
    "test_the_grid_of_14_buses_returns",
    "test_many_swings_of_a_stiff_beam",
    "test_large_models_are_tight_and_the_audit_can_tell[rod]",
    "test_going_on_keeps_the_shape_and_the_verdict",
    "test_strong_ones_stop_the_run_and_auto_goes_on",
    "test_a_stiff_audit_passes_and_can_fail[rates far apart]",
    "test_a_stiff_audit_passes_and_can_fail[long kinetics]",
    "test_a_stiff_audit_passes_and_can_fail[relaxation]",
    "test_from_nothing_to_a_method_beside_ours",
    "test_a_blow_up_keeps_the_last_proved_set",
    "test_the_shared_checks[hard case: blow-up-adaptive-polynomialization]",
    "test_the_same_verdicts_in_any_units[smooth]",
    "test_the_same_verdicts_in_any_units[a band before the boundary]",
    "test_a_pulse_that_the_first_solves_miss[algebraic]",
    "test_a_pulse_that_the_first_solves_miss[events]",
    "test_a_stop_is_a_row_and_a_failed_audit_fails_after_the_tables",
    "test_a_users_commits_are_run_once_and_the_culprit_is_found_in_a_merged_branch",
    "test_concurrent_first_runs_on_two_processors_leave_a_whole_cache_for_each",
    "test_refined_pieces_enclose_the_image_of_the_whole_boundary",
    "test_case_p_is_as_wide_as_by_the_classical_step",
    "test_a_stop_says_whether_the_solutions_grew",
    "test_going_on[polynomialization-0.05]",
    "test_the_shared_checks[hard case: blow-up-adaptive-linearization]",
    "test_the_shared_checks[hard case: reserved names-polytopes]",
    "test_compact_tells_apart_columns_with_equal_hashes",
    "test_going_on[linearization-0.2]",
    "test_lost_rank_stops_the_run",
    "test_going_on_from_pieces_twice[discrepancy]",
    "test_going_on_from_pieces_twice[adaptive-polynomialization]",
    "test_the_stated_answer[goal_is_an_equation]",
    "test_witnesses_between_the_samples[an equation]",
    "test_electro_osc_gives_the_set_that_the_authors_print",
    "test_the_wide_cases_are_tight[sir]",
    "test_a_very_stiff_model_stops_with_the_cause",
    "test_a_pole_is_not_met_with_all_the_pieces_there_are",
    "test_the_last_bits_of_the_start_do_not_decide_the_steps",
    "test_the_shared_checks[closed form: point-adaptive-polynomialization]",
    "test_the_shared_checks[closed form: backward-adaptive-linearization]",
    "test_the_shared_checks[hard case: tank runs dry-auto]",
    "test_the_shared_checks[hard case: equilibria inside-discrepancy]",
    "test_the_shared_checks[hard case: equilibria inside-adaptive-polynomialization]",
    "test_the_shared_checks[hard case: blow-up-polytopes]",
    "test_the_stated_answer[frequency_band]",
    "test_the_stated_answer[witness_before_blow_up]",
    "test_going_on_from_pieces_twice[polytopes]",
)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if item.name in LONG:
            item.add_marker("long")
