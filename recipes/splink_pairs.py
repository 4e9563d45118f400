"""From the pairs that Splink has scored to entities, with one record of each source."""

from people import COLUMNS, make_records
from splink import DuckDBAPI, Linker, SettingsCreator, block_on
from splink.comparison_library import LevenshteinAtThresholds

records = make_records()
rules = [block_on("first_name"), block_on("surname")]
settings = SettingsCreator(
    link_type="dedupe_only",
    comparisons=[LevenshteinAtThresholds(name, 1) for name in COLUMNS],
    blocking_rules_to_generate_predictions=rules,
    probability_two_random_records_match=2 / len(records),
)
table = DuckDBAPI().register(records.drop(columns="person"))
linker = Linker(table, settings, log_level="ERROR")
linker.training.estimate_u_using_random_sampling(max_pairs=1e6, seed=0)
for rule in rules:
    linker.training.estimate_parameters_using_expectation_maximisation(rule)

# The manual shows the lines from here.
from sklearn_graphhac import graph_from_pairs, graph_hac

predictions = linker.inference.predict(threshold_match_probability=0.01)
pairs = predictions.as_pandas_dataframe()
graph, _ = graph_from_pairs(
    pairs["unique_id_l"],
    pairs["unique_id_r"],
    pairs["match_probability"],
    ids=records["unique_id"],
)
tree = graph_hac(graph, linkage="single", cannot_link_groups=records["source"])
records["entity"] = tree.cut(similarity_threshold=0.5)
print(len(records), "records are", records["entity"].nunique(), "entities")
# The manual shows the lines up to here.

from sklearn.metrics import adjusted_rand_score

components = linker.clustering.cluster_pairwise_predictions_at_threshold(
    predictions, 0.5
)
theirs = components.as_pandas_dataframe().set_index("unique_id")["cluster_id"]
our_score, their_score = (
    adjusted_rand_score(records["person"], each)
    for each in (records["entity"], theirs.loc[records["unique_id"]])
)
print(f"ARI {our_score:.3f}; Splink's connected components have {their_score:.3f}")
assert not records.duplicated(["entity", "source"]).any()
assert our_score > 0.9
