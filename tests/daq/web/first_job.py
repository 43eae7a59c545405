"""From an empty laboratory and a spreadsheet to a job that is ready, as the manual has it."""

EQUIPMENT = """Name,Type,Serial no.,Model,Max temp (°C),Fixed point,Depth (mm),Check thermometer,Date,Certificate,\
R(water),a8,b8,Assigned value (°C),u (mK),Value (Ω),u (ppm),u_ratio
Bridge,bridge,7001,F900,,,,,2026-03-02,B-1,,,,,,,,2e-8
Wilkins 100,resistor,7002,5685A,,,,,2026-03-02,R-1,,,,,,100.00012,0.3,
Check Sn,SPRT,7003,162CE,675,,,,2026-03-03,T-1,25.512301,-1.51e-4,-1.2e-5,,,,,
Check Zn,SPRT,7004,162CE,675,,,,2026-03-03,T-2,25.533417,-1.42e-4,-1.1e-5,,,,,
Check Al,SPRT,7005,162CE,680,,,,2026-03-03,T-3,25.498102,-1.60e-4,-1.3e-5,,,,,
Theirs,SPRT,7006,5698,680,,,,2025-06-30,T-4,25.551230,-1.35e-4,-0.9e-5,,,,,
Water 1,cell,7007,5901,,water,265,,2026-03-04,C-1,,,,0.01,0.04,,,
Tin 1,cell,7008,5905,,Sn,180,Check Sn,2026-03-04,C-2,,,,231.9279,0.3,,,
Zinc 1,cell,7009,5906,,Zn,180,Check Zn,2026-03-04,C-3,,,,419.5268,0.5,,,
Aluminium 1,cell,7010,5907,,Al,180,Check Al,2026-03-04,C-4,,,,660.3225,0.9,,,
Furnace A,furnace,7011,9114,680,,,,,,,,,,,,,
"""
FURNACES = {"Tin 1": "COM3", "Zinc 1": "COM4", "Aluminium 1": "COM5", "annealing": "COM6"}


def order(desk):
    """Returns how many values were typed, chosen or ticked. The choice of the file counts too."""
    page, typed = desk.page, []

    def fill(**values):
        desk.fill(**values)
        typed.extend(values)

    desk.press("Import my equipment")
    page.wait_for_load_state()
    page.set_input_files(
        "[type=file]", {"name": "ours.csv", "mimeType": "text/csv", "buffer": EQUIPMENT.encode()}
    )
    typed.append("the file")
    desk.press("Write them into the register")
    for purpose, port in FURNACES.items():
        desk.press(f"Set up a bench for {purpose}")
        desk.see("Ports on this computer")
        if len(typed) == 1:
            fill(bridge__address="GPIB0::4::INSTR")
            desk.look("proposed-bench")
        fill(furnace__model="9114", furnace__address=port)
        desk.press("Save")
        desk.see("is saved")
    desk.press("Set up a bench for Water 1")
    desk.see("Ports on this computer")
    desk.press("Save")
    desk.see("is saved")
    desk.press("Register")
    desk.press("Name, address and conditions")
    desk.see("Working hours")
    fill(name="Our laboratory", address="Our street", country="DE", conditions="23 ± 1 °C")
    desk.press("Save")
    desk.see("Saved.")
    desk.press("Calibrations")
    desk.see("New job")
    fill(name="order-1", range="water-Al", customer__name="Their name", customer__address="Their street")
    page.get_by_label("Theirs").first.check()
    typed.append("the thermometer")
    desk.press("Make the job")
    desk.see("Start the job")
    return len(typed)
