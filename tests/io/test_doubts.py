"""Tables that have a second, wrong reading. They are read rightly, or the doubt is reported."""

import io

import numpy as np
import pandas as pd
import pytest
from forms import doubts

from d12jax import InputError
from d12jax.io import cells, saved, schemas
from d12jax.io.headers import understand
from d12jax.io.measurements import read_states


@pytest.fixture
def read(tmp_path):
    def read_lines(*lines, columns=None):
        path = tmp_path / "table.csv"
        path.write_text("\n".join(lines), "utf-8")
        return read_states(path, columns)[0]

    return read_lines


@pytest.mark.parametrize("cell", ["0.00012 ± 3×10-6", "1.2e-9 ± 0.1", "1.2×10-9 ± 0.1"])
def test_a_power_of_ten_with_two_readings_is_refused(cell):
    with pytest.raises(cells.CellError, match="one number or to both"):
        cells.number(cell)


def test_a_subscript_is_no_prefix_of_the_unit():
    assert understand("D_c (m2/s)", schemas.STATES).unit.factor == 1
    assert understand("P_m (Pa)", schemas.STATES).unit is None
    assert understand("V_c (m3/mol)", schemas.STATES).unit is None


def test_a_capital_u_draws_a_warning(read):
    assert "expanded" in doubts(read("T_K,U(D)/(m2/s)", "313,1e-10"))[0]
    assert not doubts(read("T_K,U_D12_M2_S", "313,1e-10"))


def test_beside_decimal_commas_a_comma_separates_no_thousands(read):
    with pytest.raises(InputError, match="thousands separator"):
        read("T_K\tP_bar\trho_g_cm3\tmu_cP", "313.15\t100.5\t0,85\t1,234")


def test_only_empty_cells_are_filled_from_above(read):
    table = read("T_K,P_bar", "313,100", "323,n.d.", "333,-")
    np.testing.assert_array_equal(table.values("P_Pa"), [1e7, np.nan, np.nan])
    table = read("T_K,solvent2", "313,ethanol", "323,", "313,none", "323,")
    assert table.frame["solvent2"].isna().tolist() == [False, False, True, True]


def test_sodium_is_a_name(read):
    table = read("solute,T_K", "K,313", "Na,313", "Na,323")
    assert table.frame["solute"].tolist() == ["K", "Na", "Na"]


def test_a_fraction_that_is_written_in_blocks(read):
    with pytest.raises(InputError, match=r"row 3, column x_ethanol: .* same as above"):
        read("T_K,P_bar,x_ethanol", "313,100,0.1", ",150,", "323,100,0.2", ",150,")
    table = read("T_K,x_ethanol", "313,0.1", "323,", "313,0.2", "323,")
    assert "read as 0" in doubts(table)[0]


def test_a_relative_uncertainty_serves_each_solute(read):
    table = read("T_K,D12 phenol (m2/s),D12 benzene (m2/s),u (%)", "313,1e-8,2e-8,5")
    np.testing.assert_allclose(table.values("u_D12_m2_s"), [5e-10, 1e-9])


def test_a_second_table_above_is_reported(read):
    table = read("T_K,P_bar", "313,100", "", "T_K,P_bar,mu_cP", "333,100,0.05")
    assert "rows 1 to 3 seem to hold another table" in doubts(table)[0]


def test_spaces_cannot_show_an_empty_cell(read):
    with pytest.raises(InputError, match="row 3: there are fewer cells"):
        read("T_K P_bar rho_kg_m3", "313 200 840", "    250 880")


def test_summaries(read):
    assert len(read("kind,T_K,P_bar", "mean,313,100", "mean,313,150").frame) == 2
    assert len(read("operator,T_K,P_bar", "AB,313,100", "SD,313,150").frame) == 2
    runs = ["1,313,100", "mean,313,100", *(f"{i},323,100" for i in range(2, 6))]
    table = read("run,T_K,P_bar", *runs, "mean,323,100", "SD,0.1,1")
    assert table.values("T_K").tolist() == [313, 313, 323, 323, 323, 323]
    assert "rows 3 are labelled like a mean" in doubts(table)[0]


def test_a_statistic_in_the_middle_is_doubted_if_one_closes_the_table(read):
    runs = ["1,313,100", "Std dev,0.2,1", *(f"{i},323,100" for i in range(2, 8))]
    table = read("run,T_K,P_bar", *runs, "mean,323,100", "std dev:,0.1,1")
    assert "rows 3 are labelled like a mean" in doubts(table)[0]
    assert not doubts(read("operator,T_K,P_bar", "Ana,313,100", "Max,313,150"))


def test_a_mean_in_the_middle_draws_a_warning(read):
    runs = [f"323,100,{i}" for i in range(2, 9)]
    table = read("T_K,P_bar,run", "313,100,1", "313,100,Average (n=1)", *runs)
    assert len(table.frame) == 9
    assert "rows 3 are labelled like a mean" in doubts(table)[0]
    assert not doubts(read("T_K,P_bar,kind", "313,100,mean", "313,150,mean"))


@pytest.mark.parametrize("header", ["CAS", "SMILES", "solvent1_cas", "solvent2", "x2"])
def test_an_ignored_column_cannot_pass_for_a_real_one(read, header):
    table = read(f"solute,{header},T_K", "benzene,1,313", columns={header: "ignore"})
    assert header not in table.frame
    assert table.columns[1]["read_as"] == f"{header} (ignored)"


@pytest.mark.parametrize("rows", [1, 3])
def test_saved_csv_reads_back(rows):
    frame = pd.DataFrame(
        {
            "same": "5 %s, dry",
            "empty": np.nan,
            "also_empty": np.nan,
            "name": ["a", None, '100% "b"'],
            "value": [1.5, np.nan, 1e-9],
            "count": [1, 2, 3],
            "ok": [True, False, True],
        }
    )[:rows]
    text = b"".join(saved.to_csv(frame))
    pd.testing.assert_frame_equal(pd.read_csv(io.BytesIO(text)), frame)


def test_a_ditto_mark_repeats_the_name_above(read):
    table = read("solute,T_K", "benzene,313", "idem,323", "toluene,313", "〃,323", "Ditto,333")
    assert table.frame["solute"].tolist() == ["benzene"] * 2 + ["toluene"] * 3


def test_a_column_with_only_the_name_of_a_cosolvent_draws_a_warning(read):
    table = read("T_K,P_bar,EtOH", "313,100,0.05")
    assert "'EtOH' is not read as a composition" in doubts(table)[0]
